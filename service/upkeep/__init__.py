"""Keeping the data directory sound: the clock, retention, disk space, changes of settings, backup and restore."""
