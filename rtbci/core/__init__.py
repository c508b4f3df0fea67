"""The words that every other package uses: chunks, markers, trials, channels and errors."""
