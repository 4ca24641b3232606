"""SVG drawings as patterns. What a browser shows dark on a white page is what gets marked."""
