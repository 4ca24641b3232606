"""Fills: the lines that darken a pattern's regions, the order in which to mark them, and the time that they take."""
