"""One module for each file format: a reader, and a writer where there is one."""
