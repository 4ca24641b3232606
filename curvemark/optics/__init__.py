"""The laser's optics: where the beam goes, how to aim it, and what it can reach."""
