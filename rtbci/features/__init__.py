"""From windows of filtered EEG to feature vectors."""
