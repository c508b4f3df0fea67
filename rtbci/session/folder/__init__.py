"""A session's folder: where it may go, its summaries, and resuming it."""
