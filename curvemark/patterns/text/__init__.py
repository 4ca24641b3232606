"""Text as patterns, and the fonts that it is set in."""
