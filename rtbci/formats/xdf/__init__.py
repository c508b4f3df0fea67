"""XDF: reading and appending its chunks, and making a recording of another program's file."""
