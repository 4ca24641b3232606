"""Code readers: a driver for each `reader.kind` of line.toml."""
