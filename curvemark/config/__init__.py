"""What users set: the sections of line.toml, and the options of a mark."""
