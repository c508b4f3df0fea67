"""Reading and writing files. `readers` and `writers` list the formats."""
