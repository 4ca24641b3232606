"""The tracker on an exact belt, with the test in the place of the store, the worker and the station."""

from dataclasses import replace

from hardware.belt.base import Reading
from tests.workers.controller.tracking.builders import (
    CAMERA_X,
    GATE_X,
    PROFILE,
    SPEED,
    TRIGGER_X,
    a_job,
    a_line,
    accepted,
    an_outline,
    count_at,
    endings,
)
from workers.controller.packml import LineState
from workers.controller.tracking.decisions import Fire
from workers.controller.tracking.events import BeltReported, LineChanged, Tick, ViewTaken
from workers.controller.tracking.tracker import Tracker
from workers.jobs.job import State

_STEPS_A_SECOND = 50  # each has a report and a tick, and every other one a frame
_HALF_VIEW_MM = 110
_PATIENCE_S = 20


class Script:
    """The trigger is at x = -400, so the belt starts at position 0 and the first part can be at about place 450."""

    def __init__(self, has_camera=False, state=LineState.EXECUTE, camera_x=CAMERA_X, **settings):
        self.tracker = Tracker(a_line(has_camera, camera_x=camera_x, **settings), 0.0, "test")
        self.now = 0.0
        self.position = 0.0
        self.speed = SPEED
        self.grip = 1.0  # the share of the travel that the encoder counts
        self.count_error_mm = 0.0
        self.is_reporting = True
        self.is_filming = has_camera
        self.things = []  # the place and the y of each part that the camera can see
        self.length = 60.0  # of each of those
        self.jobs = {}
        self.decisions = []
        self._camera_x = camera_x
        self._steps = 0
        if state is not None:
            self.command(state)
        self.wait(0.2)

    @property
    def outlook(self):
        return self.tracker.outlook

    @property
    def status(self):
        return self.tracker.status(self.now)

    @property
    def fires(self):
        return [decision for decision in self.decisions if isinstance(decision, Fire)]

    @property
    def fired(self):
        return [fire.job_id for fire in self.fires]

    def endings(self):
        return endings(self.decisions)

    def lets_pass(self, place):
        return any(window.opens < place + GATE_X < window.closes for window in self.outlook.windows)

    # Events

    def tell(self, event):
        self.decisions += self.tracker.step(self.now, event)

    def command(self, state):
        self.tell(LineChanged(state))

    def post(self, name, place, **facts):
        """A job with the count for a place. Unless it is to be scanned, it comes with its vectors."""
        usual = {"count": count_at(place + TRIGGER_X + self.count_error_mm)}
        if not facts.get("is_scanned"):
            usual |= {"is_scanned": False, "state": State.READY, "profile": PROFILE}
        self.jobs[name] = a_job(name, arrived=self.now, **(usual | facts))
        self.tell(self.jobs[name])

    def change(self, name, state, profile=PROFILE):
        self.jobs[name] = replace(self.jobs[name], state=state, profile=profile)
        self.tell(self.jobs[name])

    # Time

    def step(self):
        self._steps += 1
        self.now = self._steps / _STEPS_A_SECOND
        travel = self.speed / _STEPS_A_SECOND
        self.position += travel
        self.count_error_mm -= travel * (1 - self.grip)
        if self.is_reporting:
            self.tell(BeltReported(Reading(self.now, count_at(self.position + self.count_error_mm), stamped=True)))
        if self.is_filming and self._steps % 2 == 0:
            outlines = [an_outline(self.position - place, y, self.length) for place, y in self.things]
            in_view = tuple(outline for outline in outlines if abs(outline.x - self._camera_x) < _HALF_VIEW_MM)
            self.tell(ViewTaken(self.now, in_view))
        self.tell(Tick())

    def wait(self, seconds):
        for _ in range(round(seconds * _STEPS_A_SECOND)):
            self.step()

    def wait_for(self, condition):
        deadline = self.now + _PATIENCE_S
        while not condition():
            assert self.now < deadline
            self.step()

    def run_to(self, position):
        self.wait_for(lambda: self.position >= position - 1e-6)

    def stop_at(self, position):
        """Brake as a real belt does, over 9 mm. Returns once the tracker can tell that the belt stands."""
        self.wait_for(lambda: self.position >= position - 9 - self.speed / _STEPS_A_SECOND)
        self.speed = (position - 9 - self.position) * _STEPS_A_SECOND
        self.step()
        self._ramp(range(90, -1, -10))
        self.wait(0.04)

    def start(self):
        self._ramp(range(10, 101, 10))

    def _ramp(self, speeds):
        for speed in speeds:
            self.speed = speed
            self.step()

    # Marks

    def await_order(self, name):
        self.wait_for(lambda: name in self.fired)
        return self.fires[-1]

    def finish_mark(self):
        """Let the station carry out the last order, and record the job as done."""
        order = self.fires[-1]
        end = (order.start_at or self.now) + PROFILE.duration_s
        self.wait_for(lambda: self.now >= end)
        self.tell(accepted())
        self.wait_for(lambda: f"{order.job_id} done" in self.endings())
        self.change(order.job_id, State.DONE)
        self.step()

    def mark(self, name):
        self.await_order(name)
        self.finish_mark()
