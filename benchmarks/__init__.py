"""The benchmarks behind docs/benchmarks.md. `make bench` runs the usual ones, and `make bench ONLY=speed` runs one.

A benchmark is a module with a function `run`, which prints its tables. Its docstring is printed above them.
"""
