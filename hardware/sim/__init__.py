"""Simulated parts and devices."""
