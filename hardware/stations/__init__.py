"""Marking stations."""
