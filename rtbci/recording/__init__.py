"""A recording in memory: its trials, events and gaps; joining and resampling."""
