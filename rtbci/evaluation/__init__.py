"""Scores that come with their chance level."""
