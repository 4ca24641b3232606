"""Timing, tables and sample parts for the benchmarks."""

import time
from collections.abc import Callable, Iterable, Sequence

import numpy as np
import trimesh

from tests.support import bench


def race(*actions: Callable[[], object], rounds: int = 30) -> list[float]:
    """The median milliseconds of each action. They take turns, so a busy machine slows all alike."""
    times = np.empty((rounds + 1, len(actions)))
    for row in times:
        for k, action in enumerate(actions):
            action()  # so that each is timed with its own code and data in the processor's caches
            started = time.perf_counter()
            action()
            row[k] = time.perf_counter() - started
    return (1000 * np.median(times[1:], axis=0)).tolist()


def table(head: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    print("| " + " | ".join(head) + " |\n" + "|---" * len(head) + "|")
    for row in rows:
        cells = (
            (f"{cell:.3g}" if abs(cell) < 100 else f"{cell:.0f}") if isinstance(cell, float) else str(cell)
            for cell in row
        )
        print("| " + " | ".join(cells) + " |", flush=True)
    print()


def real_mesh(file: str) -> trimesh.Trimesh | None:
    """A sample scan in metres, stood under the head; None if the sample files are absent."""
    if not bench.DATA.is_dir():
        return None
    mesh = trimesh.load_mesh(bench.DATA / "surfaces" / file, skip_materials=True)
    return bench.standing(trimesh.Trimesh(1000 * mesh.vertices, mesh.faces))
