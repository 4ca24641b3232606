"""Where the beam goes, and what it can reach."""
