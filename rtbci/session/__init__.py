"""Running one session: cues, recorder and decoder."""
