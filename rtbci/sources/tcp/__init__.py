"""Devices that send bare samples over TCP: one client, and a module for each protocol."""
