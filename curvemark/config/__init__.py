"""What users set: line.toml by section, and the options of a mark."""
