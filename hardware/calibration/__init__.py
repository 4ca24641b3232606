"""Finding a line's geometry from measurements. Each function returns the values and what they leave unexplained."""
