"""Folders that are one recording: KaraOne's, FEIS's, BIDS and our own sessions."""
