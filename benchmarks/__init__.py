"""The figures in docs/benchmarks.md. `make bench` runs them all; `make bench ONLY=speed` runs one."""
