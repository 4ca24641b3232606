"""Devices behind small protocols."""
