"""Runs the named benchmarks, or all but the long `soak` and `faults`, and prints each as Markdown."""

import importlib
import os
import sys

NAMES = (
    "speed",
    "accuracy",
    "startup",
    "hatch",
    "auto",
    "variable",
    "thesis",
    "textures",
    "latency",
    "scaling",
    "recovery",
)

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
for name in sys.argv[1:] or NAMES:
    module = importlib.import_module(f"benchmarks.{name}")
    print(f"\n## {name}\n\n{module.__doc__}\n", flush=True)
    module.run()
