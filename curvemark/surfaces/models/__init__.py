"""Meshes and CAD models: casting beams at them, cutting them, and posing them by a scan."""
