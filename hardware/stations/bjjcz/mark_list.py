"""A mark as the packets of the board's list. A list sets every value that it uses, so none is left from another."""

from __future__ import annotations

import numpy as np

from curvemark import Line, Paths
from curvemark.export.galvo import to_counts
from curvemark.fills.timing import move_speeds
from curvemark.numerics.arrays import Floats, Ints
from curvemark.pens import Run, describe
from hardware.stations.bjjcz.pen_commands import (
    US_PER_WAIT_STEP,
    BeyondBoard,
    mark_delay_word,
    mark_speed_words,
    pen_commands,
)
from hardware.stations.bjjcz.protocol import (
    COMMANDS_PER_PACKET,
    LARGEST_WORD,
    LASER_ENABLE_BIT,
    POSITION_BITS,
    REST_POSITION,
    START_POSITION,
    WORDS_PER_COMMAND,
    Listed,
    command,
)

# A fibre laser's oscillator needs this long after it is opened. With either source, the wait also keeps the board busy
# for long enough to be seen, however short the mark.
_OPENING_WAIT_US = 8000
_CLOSING_WAIT_US = 300  # for the mirrors to finish the last line, as in MeerK40t
_LONGEST_LINE_SHARE = 0.99  # of the field's side; the board paces a line by its length, which must fit a word


def to_packets(paths: Paths, line: Line) -> list[bytes]:
    """The whole list. A point outside the field is `Rejected`, and a pen that the board lacks is `BeyondBoard`."""
    if len(paths) == 0:
        raise BeyondBoard("the mark has no paths")
    counts = _mirror_counts(paths, line)
    longest_mm = _LONGEST_LINE_SHARE * line.head.field_mm
    if paths.move_lengths().max() > longest_mm:
        paths = paths.subdivided(longest_mm)
        counts = _mirror_counts(paths, line)
    _give_dots_a_length(counts, paths.starts)
    moves = _moves(counts, paths.starts)
    speeds_mm_s = move_speeds(paths, line.pen)

    opening = [
        command(Listed.BEGIN),
        command(Listed.WAIT, _OPENING_WAIT_US // US_PER_WAIT_STEP),
        command(Listed.OUTPUT_PORT, LASER_ENABLE_BIT),
    ]
    runs = [_run_commands(run, paths, moves, speeds_mm_s, line) for run in paths.pens_or(line.pen).runs()]
    closing = [
        command(Listed.WAIT, _CLOSING_WAIT_US // US_PER_WAIT_STEP),
        moves[-1].tolist(),
        command(Listed.END),
    ]
    return _cut_into_packets(np.concatenate([opening, *runs, closing]))


def _mirror_counts(paths: Paths, line: Line) -> Ints:
    """The mirrors' positions for each vertex, (n, 2), in the board's axes."""
    counts = to_counts(paths.points[:, :2], line.head.field_mm, POSITION_BITS)
    if line.station.swap_xy:
        counts = counts[:, ::-1]
    return np.where(line.station.flip, LARGEST_WORD - counts, counts)


def _give_dots_a_length(counts: Ints, starts: Ints) -> None:
    """Lines without a length are left out. So a path that has no other becomes one count long, in place."""
    firsts = starts[:-1]
    extents = np.maximum.reduceat(counts, firsts) - np.minimum.reduceat(counts, firsts)
    is_dot = ~extents.any(axis=1) & (np.diff(starts) > 1)
    last_vertices = starts[1:][is_dot] - 1
    counts[last_vertices, 0] ^= 1  # the neighbour that differs in the lowest bit is always inside the field


def _moves(counts: Ints, starts: Ints) -> Ints:
    """The jump or the mark to each vertex, and then the jump to rest, (n + 1, 6)."""
    route = np.vstack([START_POSITION, counts, REST_POSITION])
    lengths = np.rint(np.hypot(*np.diff(route, axis=0).T))
    moves = np.zeros((len(counts) + 1, WORDS_PER_COMMAND), np.int64)
    moves[:, 0] = Listed.MARK
    moves[starts, 0] = Listed.JUMP
    moves[:, 1:3] = route[1:]
    moves[:, 4] = np.minimum(lengths, LARGEST_WORD)  # only a jump can be longer, and it is then a little quicker
    return moves


def _run_commands(run: Run, paths: Paths, moves: Ints, speeds_mm_s: Floats, line: Line) -> Ints:
    """The commands for paths that share a pen, (commands, 6)."""
    starts = paths.starts[run.start : run.end + 1]
    vertices = slice(starts[0], starts[-1])
    moves = moves[vertices]
    is_jump = moves[:, 0] == Listed.JUMP
    is_line = ~is_jump & (moves[:, 4] > 0)
    try:
        settings = pen_commands(run.pen, line)
        mark_delay = mark_delay_word(run.pen)
        line_speeds = mark_speed_words(speeds_mm_s[vertices][is_line], line)
    except BeyondBoard as error:
        raise BeyondBoard(f"{describe(run.name)}: {error}") from None

    # Each vertex has three slots: a new speed, the move, and the wait at the end of a path. Most stay empty.
    slots = np.zeros((len(moves), 3, WORDS_PER_COMMAND), np.int64)
    is_new_speed = np.diff(line_speeds, prepend=0) != 0
    changes_speed = np.flatnonzero(is_line)[is_new_speed]
    slots[changes_speed, 0, 0] = Listed.MARK_SPEED
    slots[changes_speed, 0, 1] = line_speeds[is_new_speed]
    slots[is_jump | is_line, 1] = moves[is_jump | is_line]
    if mark_delay:
        last_vertices = starts[1:] - 1 - starts[0]
        slots[last_vertices, 2] = command(Listed.WAIT, mark_delay)
    is_filled = slots[:, :, 0] != 0
    return np.concatenate([settings, slots[is_filled]])


def _cut_into_packets(commands: Ints) -> list[bytes]:
    missing = -len(commands) % COMMANDS_PER_PACKET
    filled = np.concatenate([commands, np.tile(command(Listed.END), (missing, 1))])
    packets = filled.astype("<u2").reshape(-1, COMMANDS_PER_PACKET * WORDS_PER_COMMAND)
    return [packet.tobytes() for packet in packets]
