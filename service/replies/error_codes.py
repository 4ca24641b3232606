"""Error codes and job states as numbers, for PLCs, and error codes in plain words, for operators.

A number never changes its meaning.
"""

from __future__ import annotations

from typing import NamedTuple

from workers.jobs.job import Job, State

STATE_NUMBERS = {
    State.QUEUED: 1,
    State.SCANNING: 2,
    State.CORRECTING: 3,
    State.READY: 4,
    State.MARKING: 5,
    State.READING: 6,
    State.DONE: 10,
    State.REJECTED: 11,
    State.FAILED: 12,
    State.CANCELLED: 13,
    State.UNCERTAIN: 14,
}


class Meaning(NamedTuple):
    """An error code's number, with a title and advice for the operator."""

    number: int
    title: str
    advice: str = ""


_SHRINK_OR_MOVE = "Make the mark smaller or move it in the recipe."
_LOOK_AND_RESOLVE = "Look at the part, then resolve the job as marked or not marked."
_CORRECT_THE_RECIPE = "Correct the recipe or the job's data."

_UNLISTED_NUMBER = 999

CODES = {
    # From 101: the part cannot take the mark, or the line could not mark it.
    "outside_field": Meaning(
        101, "Outside the laser's field", "Centre the part, make the mark smaller, or slow the belt."
    ),
    "out_of_focus": Meaning(
        102, "Out of focus", "The part is too tall or too low. Check its size and the head's height."
    ),
    "too_steep": Meaning(103, "Surface too steep", _SHRINK_OR_MOVE),
    "shadowed": Meaning(104, "Something is in the way", "Remove what covers the spot, such as a leaf or a stalk."),
    "off_part": Meaning(
        105, "Mark runs off the part", f"{_SHRINK_OR_MOVE} If the part is large enough, clean the camera."
    ),
    "uneven_surface": Meaning(106, "Surface too uneven", "The spot has a step or a dent. Move the mark in the recipe."),
    "folded": Meaning(107, "Mark would fold", _SHRINK_OR_MOVE),
    "too_much_strain": Meaning(108, "Part too curved", _SHRINK_OR_MOVE),
    "does_not_fit": Meaning(109, "Mark does not fit", "The part is too small for this recipe. Check the product."),
    "no_part": Meaning(
        110,
        "No part seen",
        "Check the trigger sensor and that the camera's view is clear. "
        "A large flat part is taken for the belt until `curvemark calibrate belt` has been run.",
    ),
    "touching_parts": Meaning(
        111, "Parts touching", "Leave a gap between parts at the infeed, or set the line up for trays."
    ),
    "part_taken": Meaning(112, "Second trigger for one part", "Check the trigger sensor for bounce."),
    "late": Meaning(113, "Too late", "Slow the belt, widen the gaps, or add a worker."),
    "line_stopped": Meaning(114, "Line not running", "The belt ran while the line was held or stopped."),
    "tracking_lost": Meaning(115, "Position lost", "Run the part again. If it repeats, check the encoder."),
    "wrong_part": Meaning(116, "Not the expected part", "Check the product, and that the part lies the right way up."),
    "parts_abreast": Meaning(117, "Parts abreast", "Guide the parts into single file at the infeed."),
    "late_trigger": Meaning(
        118, "Trigger may be late", "Check the trigger sensor, and have the PLC send its latched count."
    ),
    "part_moved": Meaning(119, "Part moved on the belt", "Keep the parts from rolling or being touched."),
    "fixture_taken": Meaning(120, "Another job for the fixture", "Post each job once its own part lies there."),
    "too_uncertain": Meaning(
        121, "Mark may not land true", "Make the mark smaller, use more frames, or raise max_expected_error."
    ),
    "too_few_parts": Meaning(
        122, "Too few parts to mark in the tray", "The job's page gives the reason for each part."
    ),
    "too_many_parts": Meaning(123, "More parts than serials", "Raise max_parts in the recipe."),
    "wrong_size": Meaning(124, "Not of the product's size", "Check the product, or widen part_size in the recipe."),
    "no_read": Meaning(
        125, "Code not read", f"{_LOOK_AND_RESOLVE} If it repeats, clean the reader, and check the laser's power."
    ),
    "wrong_read": Meaning(
        126, "Another code was read", f"{_LOOK_AND_RESOLVE} If it repeats, check what else the reader can see."
    ),
    "ambiguous_read": Meaning(
        127, "Read may be a neighbour's", f"{_LOOK_AND_RESOLVE} Widen the gaps, or narrow the reader's view."
    ),
    "pen_too_slow": Meaning(128, "Pen too slow for the belt", "Slow the belt, or raise the pen's mark speed."),
    "trial_part": Meaning(129, "Trial part", "Take the part from the reject bin, and look at its mark."),
    # From 201: a device or the service was at fault.
    "camera_unavailable": Meaning(201, "Camera fault", "Check the camera's cable. It reconnects by itself."),
    "station_unavailable": Meaning(
        202, "Station not ready", "Check that the marker is on and connected. It did not fire."
    ),
    "station_lost": Meaning(203, "Station fell silent", _LOOK_AND_RESOLVE),
    "controller_lost": Meaning(204, "Controller stopped in mid-mark", _LOOK_AND_RESOLVE),
    "belt_changed": Meaning(205, "Belt changed in mid-mark", _LOOK_AND_RESOLVE),
    "worker_lost": Meaning(206, "Job crashed its workers", "Keep the job's id and call maintenance."),
    "file_unavailable": Meaning(207, "File missing", "Upload the file again."),
    "internal_error": Meaning(208, "Internal error", "Keep the job's id and call maintenance."),
    "not_marked": Meaning(209, "Found without a good mark", "If the part is blank, run it again under a new part id."),
    "late_start": Meaning(210, "Mark started off its time", _LOOK_AND_RESOLVE),
    "stray_beam": Meaning(211, "Another mark may have touched it", "Look at the part for stray ink."),
    "reader_unavailable": Meaning(
        212, "Reader fault", "Check the reader's cable. It reconnects by itself. Look at any part that is uncertain."
    ),
    "late_read": Meaning(213, "Read too late", "Slow the belt, or leave more room between the reader and the gate."),
    "restored": Meaning(214, "Under way when the backup was made", _LOOK_AND_RESOLVE),
    # From 301: a file or the data of the mark is wrong.
    "bad_surface": Meaning(301, "Unreadable model or scan", "Export the file again."),
    "empty_scan": Meaning(302, "Empty scan", "Check the camera's exposure and that its window is clear."),
    "ambiguous_units": Meaning(303, "Unit unknown", "Set surface_units in the recipe."),
    "bad_code": Meaning(304, "Wrong barcode data", _CORRECT_THE_RECIPE),
    "missing_glyph": Meaning(305, "Character not in the font", _CORRECT_THE_RECIPE),
    "quiet_zone": Meaning(306, "Barcode crowded", "Move the other elements away from the code."),
    "too_large": Meaning(307, "Too large", _CORRECT_THE_RECIPE),
    "unknown_pen": Meaning(308, "Unknown pen", "Add the pen to line.toml, or name another in the recipe."),
    "pen_over_limit": Meaning(309, "Pen beyond the line's limits", "Bring the recipe's pen within pen_limits."),
    "pen_not_carried": Meaning(
        310, "Station cannot take this pen", "Take the named key out of the recipe's pen, or use another format."
    ),
    "no_code": Meaning(311, "No code to read back", 'Add a code to the recipe, or set reader.without_code = "pass".'),
    # From 401: the request is refused.
    "bad_request": Meaning(401, "Bad request"),
    "bad_json": Meaning(402, "Not JSON"),
    "unknown_recipe": Meaning(403, "Unknown recipe"),
    "unknown_file": Meaning(404, "Unknown file"),
    "unknown_job": Meaning(405, "Unknown job"),
    "part_conflict": Meaning(406, "Part id used with other data"),
    "missing_field": Meaning(407, "Field missing"),
    "bad_field": Meaning(408, "Wrong field"),
    "counter_overflow": Meaning(409, "Serials used up"),
    "no_camera": Meaning(410, "No camera on this line"),
    "wrong_state": Meaning(411, "Not possible in this state"),
    "no_key": Meaning(412, "Key missing or wrong"),
    "forbidden": Meaning(413, "Not allowed for this key"),
    "stale_recipe": Meaning(414, "Recipe changed meanwhile"),
    "retired_recipe": Meaning(415, "Recipe retired"),
    "clock_unconfirmed": Meaning(416, "Clock not confirmed"),
    "counters_unconfirmed": Meaning(417, "Counters not confirmed"),
    # From 501: the request may succeed if it is sent again.
    "busy": Meaning(501, "Overloaded; send it again"),
    "store_unavailable": Meaning(502, "Redis unavailable; send it again"),
    "disk_unavailable": Meaning(503, "Disk unavailable; send it again"),
}


def code_number(job: Job) -> int:
    """Why a job's part is no good product, for a PLC, or 0. A trial part is marked, and still is none."""
    if job.error is not None:
        return meaning(job.error.code).number
    return meaning("trial_part").number if job.spec.trial and job.state == State.DONE else 0


def meaning(code: str) -> Meaning:
    """What a code means. All codes that are not listed share one number, and each is its own title."""
    if code in CODES:
        return CODES[code]
    title = code.replace("_", " ").capitalize()
    return Meaning(_UNLISTED_NUMBER, title, _CORRECT_THE_RECIPE)
