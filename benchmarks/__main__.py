"""Runs the named benchmarks, or all but the long `recall`, `soak`, `faults` and `virtual`, and prints Markdown."""

import importlib
import os
import sys

USUAL_BENCHMARKS = (
    "speed",
    "accuracy",
    "scans",
    "startup",
    "reading",
    "hatch",
    "auto",
    "variable",
    "thesis",
    "textures",
    "latency",
    "searching",
    "storage",
    "scaling",
    "recovery",
)


def main() -> None:
    # BLAS runs on one thread, as it does in a worker. NumPy reads this when a benchmark first imports it.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    names = sys.argv[1:] or USUAL_BENCHMARKS
    for name in names:
        benchmark = importlib.import_module(f"benchmarks.{name}")
        print(f"\n## {name}\n\n{benchmark.__doc__}\n", flush=True)
        benchmark.run()


if __name__ == "__main__":
    main()
