"""All that goes wrong on the virtual line.

Some faults leave no trace that any controller could find, and docs/plc.md names them. A count that slips can be told
only by the camera, for one. So a fault that needs a witness never overlaps one that takes the witness away.
"""

from collections.abc import Callable
from typing import NamedTuple

from tests.support.virtual_line.plant import Part
from tests.support.virtual_line.setup import CAMERA_X, TRIGGER_X
from tests.support.virtual_line.station import FLAWS
from workers.controller.packml import LineState

_WATCHED_PITCH_MM = 150  # up to this pitch the camera always has a part in view
_CLEAR_GAP_MM = 10  # and from this gap on, it sees that part by itself


class Fault(NamedTuple):
    cause: Callable  # takes the run, and returns for how many seconds the fault lasts
    suits: Callable  # takes the setup
    needs_witness: bool
    blinds_witness: bool

    @property
    def name(self):
        return self.cause.__name__.replace("_", " ")


FAULTS = []


def fault(suits=lambda setup: True, needs_witness=False, blinds_witness=False):
    def register(cause):
        FAULTS.append(Fault(cause, suits, needs_witness, blinds_witness))
        return cause

    return register


def _has_encoder(setup):
    return setup.reports != "speed"


def _has_camera(setup):
    return setup.has_camera


def _is_watched(setup):
    seen_gap = setup.pitch - setup.length + 2 * setup.rim
    return _has_encoder(setup) and setup.has_camera and setup.pitch <= _WATCHED_PITCH_MM and seen_gap >= _CLEAR_GAP_MM


def _has_reader(setup):
    return setup.reader_x is not None


def _has_sensor(setup):
    return setup.trigger != "camera"


def _outage(run, outage, longest):
    seconds = run.random.uniform(0.05, longest)
    outage.begin(seconds)
    return seconds


def _longest_silence(run):
    """A bare request may be no later than `conveyor.request_delay_s`, even if several faults hold it up in turn."""
    return 0.5 if run.setup.trigger == "bare" else 2.0


# The belt


@fault()
def halt(run):
    return _outage(run, run.plc.halted, 2.0)


@fault()
def change_of_speed(run):
    """The PLC waits for `busy` to fall, or does not."""
    run.plc.speed = run.setup.speed * run.random.uniform(0.6, 1.0)
    if run.random.random() < 0.6:
        run.plc.heedless.begin(0.05)
    return 0.3


@fault(_has_encoder, needs_witness=True)
def encoder_reset(run):
    """To zero, by a pitch either way, or by a little."""
    belt = run.plant.belt
    pitch = run.setup.pitch
    shifts = [-belt.counted_mm(), -pitch, -2 * pitch, run.random.uniform(-60, -25)]
    if _is_watched(run.setup):
        shifts += [pitch, run.random.uniform(-12, 25)]
    shift = run.random.choice(shifts)
    belt.shift_count(shift)
    run.plc.forget_counts()
    if abs(shift) < 25:
        run.plant.shake()
    return 0.1


@fault(_is_watched, needs_witness=True)
def slip(run):
    return _lose_grip(run, run.random.uniform(0.3, 0.9))


@fault(_is_watched, needs_witness=True)
def stuck_encoder(run):
    return _lose_grip(run, 0.0)


def _lose_grip(run, grip):
    seconds = run.random.uniform(0.05, 1.5)
    run.plant.belt.grip = grip
    run.timeline.after(seconds, setattr, run.plant.belt, "grip", 1.0)
    run.timeline.after(seconds, run.plant.shake)
    run.plant.shake()
    return seconds


@fault(_has_encoder, needs_witness=True)
def frozen_count(run):
    run.plant.shake()
    return _outage(run, run.plc.register_frozen, 1.5)


# The links and the processes


@fault(blinds_witness=True)
def cut_link(run):
    return _outage(run, run.plc.link_cut, _longest_silence(run))


@fault(blinds_witness=True)
def redis_away(run):
    return _outage(run, run.service.redis_away, _longest_silence(run))


@fault(blinds_witness=True)
def api_away(run):
    return _outage(run, run.service.api_away, _longest_silence(run))


@fault(blinds_witness=True)
def api_stall(run):
    return _outage(run, run.service.api_stalled, 0.5)


@fault(blinds_witness=True)
def controller_stall(run):
    return _outage(run, run.service.controller_stalled, 2.0)


@fault(blinds_witness=True)
def controller_death(run):
    seconds = run.random.uniform(0.2, 3.5)
    run.service.kill_controller()
    run.timeline.after(seconds, run.service.start_controller)
    return seconds


@fault()
def worker_stall(run):
    return _outage(run, run.service.worker_stalled, 3.0)


@fault()
def step_of_the_wall_clock(run):
    """The PLC's clock steps with the service's, or not at all."""
    step = run.random.choice([-3600, -1, 1, 3600])
    run.timeline.service_offset += step
    if run.random.random() < 0.5:
        run.timeline.plc_offset += step
    return 0.0


# The camera and the station


@fault(lambda setup: _has_camera(setup) and _has_encoder(setup), blinds_witness=True)
def camera_unplugged(run):
    return _outage(run, run.camera.unplugged, 2.0)


@fault(_has_camera)
def blank_frame(run):
    run.camera.blank_frames = 1
    return 0.1


@fault()
def station_trouble(run):
    troubles = ["refuses", "too late", "loses the order", "loses its answer"]
    run.station.trouble = run.random.choice(troubles)
    return 1.0


@fault(lambda setup: setup.mode == "fly" and setup.station in ("clock", "following"))
def late_start(run):
    """A station that does not say when it began is found out only by the time of its answer."""
    shortest = 0.005 if run.setup.tells_start else 0.2
    run.station.trouble = "starts late"
    run.station.delay = run.random.uniform(shortest, 1.0)
    return 1.0


@fault(lambda setup: setup.mode == "fly" and setup.station in ("clock", "following") and setup.tells_start)
def early_start(run):
    run.station.trouble = "starts at once"
    return 1.0


# The reader, and what only a reader finds out


@fault(_has_reader)
def reader_unplugged(run):
    return _outage(run, run.reader.unplugged, 2.5)


@fault(_has_reader)
def reader_blinded(run):
    return _outage(run, run.reader.blinded, 2.0)


@fault(_has_reader)
def late_picture(run):
    """Often just when the next part is in view."""
    next_part_s = run.setup.pitch / run.setup.speed
    run.reader.delay = run.random.choice([next_part_s, run.random.uniform(0.05, 2.0)])
    return 1.0


@fault(_has_reader)
def flawed_ink(run):
    run.station.trouble = run.random.choice(FLAWS)
    return 1.0


@fault(_has_reader)
def no_ink_and_late_picture(run):
    run.station.trouble = "leaves no ink"
    run.timeline.after(run.random.uniform(0, 1.5), late_picture, run)
    return 2.0


# The operator


@fault()
def command(run):
    seconds = run.random.uniform(0.05, 2.5)
    run.service.command(run.random.choice([LineState.HELD, LineState.STOPPED, LineState.SUSPENDED, LineState.ABORTED]))
    run.timeline.after(seconds, run.service.command, LineState.EXECUTE)
    return seconds


@fault()
def cancelled_job(run):
    waiting = [job for job in run.service.jobs.values() if not job.state.ended]
    if waiting:
        run.service.cancel(run.random.choice(waiting))
    return 0.0


@fault(_has_camera)
def job_for_vectors_alone(run):
    run.plc.request(f"preview-{run.timeline.now:.4f}", None, marks=False, count=None, triggered=None)
    return 0.0


# The triggers and the parts


def _next_part(run):
    """The next part to come to the trigger, if there is one."""
    coming = [part for part in run.plant.on_belt if run.plant.x_of(part) + part.length < TRIGGER_X and abs(part.y) < 9]
    return min(coming, key=lambda part: part.place, default=None)


@fault(_has_sensor)
def delayed_request(run):
    run.plc.delay_next_request = run.random.uniform(0.1, 1.2 if run.setup.trigger == "bare" else 3.0)
    return 1.0


@fault(_has_sensor)
def held_requests(run):
    return _outage(run, run.plc.requests_held, 0.5 if run.setup.trigger == "bare" else 3.0)


@fault(lambda setup: setup.trigger in ("latched", "timed") and setup.scans)
def spurious_trigger(run):
    """The sensor fires for whatever is there: a part that has had its trigger, or the empty belt."""
    at_sensor = run.plant.belt.position() - TRIGGER_X
    near = [part for part in run.plant.on_belt if abs(part.place - at_sensor) < part.length / 2 + 12]
    if len(near) < 2:
        run.plc.request(f"spurious-{run.timeline.now:.4f}", near[0] if near else None)
    return 0.0


@fault(_has_sensor)
def untriggered_part(run):
    if part := _next_part(run):
        part.is_triggered = True
    return 0.0


@fault()
def unmarkable_part(run):
    if part := _next_part(run):
        part.is_markable = False
    return 0.0


@fault(_has_camera)
def parts_abreast(run):
    if part := _next_part(run):
        stagger = run.random.choice([0, run.random.uniform(-0.6, 0.6) * part.length])
        name = f"{part.name}-beside-{len(run.plant.parts)}"
        beside = Part(name, part.place + stagger, part.length, y=part.length + 15)
        beside.is_triggered = not run.setup.scans or run.random.random() < 0.5
        if not any(other.y > 9 and abs(other.place - beside.place) < 2 * part.length for other in run.plant.on_belt):
            run.plant.add(beside)
    return 0.0


@fault(lambda setup: setup.scans)
def touching_parts(run):
    part = _next_part(run)
    earlier = [other for other in run.plant.on_belt if part and other.place < part.place and abs(other.y) < 9]
    if earlier:
        touching_place = max(other.place for other in earlier) + part.length
        if run.plant.belt.position() - touching_place + part.length < TRIGGER_X:
            part.place = touching_place
    return 0.0


@fault(lambda setup: setup.scans, needs_witness=True)
def part_taken_away(run):
    """From right under the camera. Anywhere else nobody would know."""
    for part in run.plant.on_belt:
        if -30 < run.plant.x_of(part) - CAMERA_X < 0:
            part.is_removed = True
    return 0.3
