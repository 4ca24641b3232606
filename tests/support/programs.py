"""Readers of G-code and galvo lists that share nothing with the product's writers."""

import re
from typing import NamedTuple

import numpy as np


class Burns(NamedTuple):
    """Each move that is made with the laser on."""

    starts: np.ndarray  # (n, 2), mm
    ends: np.ndarray
    speeds: np.ndarray  # (n,), mm/s
    powers: np.ndarray  # (n,), percent

    @classmethod
    def of(cls, rows):
        return cls(*map(np.array, zip(*rows, strict=True)))

    @property
    def lengths(self):
        return np.linalg.norm(self.ends - self.starts, axis=1)


def gcode_burns(data):
    state = dict.fromkeys("GXYFS", 0.0)
    rows = []
    for block in data.decode().splitlines():
        start = (state["X"], state["Y"])
        words = {letter: float(number) for letter, number in re.findall(r"([GXYFS])(-?[\d.]+)", block)}
        state |= words
        if state["G"] == 1 and "X" in words:
            rows.append((start, (state["X"], state["Y"]), state["F"] / 60, state["S"] / 10))
    return Burns.of(rows)


def galvo_burns(data):
    settings = {}
    place = None
    rows = []
    for command, *words in map(str.split, data.decode().splitlines()):
        if command == "set":
            settings[words[0]] = float(words[1])
        elif command in ("jump", "mark"):
            start = place
            place = (np.array(words[:2], float) / (2 ** settings["bits"] - 1) - 0.5) * settings["field_mm"]
            if command == "mark":
                rows.append((start, place, settings["mark_speed_mm_s"], settings["power_pct"]))
    return Burns.of(rows)


BURNS = {"gcode": gcode_burns, "galvo20": galvo_burns}
