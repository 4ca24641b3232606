"""What the benchmarks share: timing, tables, the real meshes and a service under load."""
