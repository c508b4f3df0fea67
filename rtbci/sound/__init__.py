"""Spoken prompts, beeps, the speaker and the microphone."""
