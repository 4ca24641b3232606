"""From regions to the lines that fill them, in a good order, and the time they take."""
