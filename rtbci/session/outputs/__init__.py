"""What a session gives out while it runs: events for a display, sound, and LSL streams."""
