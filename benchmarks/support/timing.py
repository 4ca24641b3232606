"""Times an action, which is a function of no arguments."""

import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import numpy as np

Action = Callable[[], object]

_CALLS_AT_ONCE = 4


def elapsed_ms(action: Action) -> float:
    """The milliseconds that one call takes."""
    started = time.perf_counter()
    action()
    return 1000 * (time.perf_counter() - started)


def median_ms_in_turns(*actions: Action, rounds: int) -> list[float]:
    """The median milliseconds of each action. They take turns, so a busy machine slows all alike.

    One more round comes first, as a warm-up, and is not counted.
    """
    times_ms = np.empty((1 + rounds, len(actions)))
    for round_ms in times_ms:
        for index, action in enumerate(actions):
            action()  # untimed, so that the timed call finds its own code and data in the processor's caches
            round_ms[index] = elapsed_ms(action)
    counted_ms = times_ms[1:]
    return np.median(counted_ms, axis=0).tolist()


def calls_per_second(action: Action, count: int) -> float:
    """Call the action `count` times, with four calls under way at once, and give the rate."""
    started = time.perf_counter()
    with ThreadPoolExecutor(_CALLS_AT_ONCE) as pool:
        results = pool.map(lambda _: action(), range(count))
        list(results)  # raises the error of any call that failed
    return count / (time.perf_counter() - started)
