"""A conveyor line in virtual time, around the real tracker. A seed decides the line and all that goes wrong on it.

`python -m tests.support.virtual_line SEED` replays one run, and prints its faults and what became of each part.
With `--reader` after the seed, that line has a code reader too.
"""
