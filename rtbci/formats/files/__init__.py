"""One module for each binary format, with a second where it is written too."""
