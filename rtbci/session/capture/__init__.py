"""From the source to the disk: numbering, checking and writing the samples."""
