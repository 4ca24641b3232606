"""One run of the virtual line, and the four rules by which it is judged."""

import random as randomness

from tests.support.virtual_line.camera import Camera
from tests.support.virtual_line.faults import FAULTS
from tests.support.virtual_line.plant import Plant
from tests.support.virtual_line.plc import Plc
from tests.support.virtual_line.reader import Reader
from tests.support.virtual_line.service import Service
from tests.support.virtual_line.setup import TRIGGER_X, random_setup, with_random_reader
from tests.support.virtual_line.station import Station
from tests.support.virtual_line.timeline import Timeline
from workers.jobs.job import State

_EPISODES = 6  # in a seeded run; each has one fault, or several that overlap
_WITNESS_MM = 200  # the travel in which the camera finds out a wrong count, or a new controller finds its witnesses
_PATIENCE_S = 120.0  # a belt that takes longer over a stretch is stuck
_LAST_PARTS = 4  # of which most must pass once the faults are over
_SETTLING_S = 8.0
_UNFIRED_STATES = (State.REJECTED, State.FAILED, State.CANCELLED)


class Run:
    def __init__(self, setup, seed=0):
        self.setup = setup
        self.random = randomness.Random(seed)
        self.timeline = Timeline()
        self.plant = Plant(setup, self.random)
        self.station = Station(setup, self.timeline, self.plant, self.random)
        self.service = Service(setup, self.timeline, self.station)
        self.plc = Plc(setup, self.timeline, self.plant, self.service, self.random)
        if setup.has_camera:
            self.camera = Camera(setup, self.timeline, self.plant, self.service, self.random)
        if setup.reader_x:
            self.reader = self.service.reader = Reader(setup, self.timeline, self.plant, self.service, self.random)
        self.faults = []  # the time, the belt's position and the name of each
        self.is_stuck = False

    def wait(self, seconds):
        self.timeline.run(self.timeline.now + seconds)

    def travel(self, mm):
        self.travel_to(self.plant.belt.position() + mm)

    def travel_to(self, position):
        deadline = self.timeline.now + _PATIENCE_S
        while self.plant.belt.position() < position and not self.is_stuck:
            self.wait(0.01)
            self.is_stuck = self.timeline.now > deadline

    def bring(self, number, x):
        """Run until the part of this number is at a station x, and return it."""
        while len(self.plant.parts) <= number and not self.is_stuck:
            self.travel(10)
        part = self.plant.parts[number]
        self.travel_to(part.place + x)
        return part

    def finish(self):
        """Feed no more parts, and run until the last has met the gate and every job has had time to end."""
        self.plant.is_fed = False
        self.travel_to(max(part.place for part in self.plant.parts) + self.setup.gate_x + 1)
        deadline = self.timeline.now + _SETTLING_S
        self.wait(0.1)
        while self.timeline.now < deadline and not all(job.state.ended for job in self.service.jobs.values()):
            self.wait(0.1)

    def endings(self):
        """What became of each part. For example: ["passed", "pushed rejected late", "pushed"]."""
        return [self._ending(part) for part in self.plant.parts]

    def _ending(self, part):
        job = next((job for job in self.service.jobs.values() if job.part is part), None)
        if job is None or (part.fate == "passed" and job.state == State.DONE):
            return part.fate
        return f"{part.fate} {job.state} {job.code or job.pushed_off}".strip()

    def violations(self):
        """Each breach of the first three rules, and whatever is left hanging, by the plant's own truth."""
        found = ["the line is stuck"] if self.is_stuck else []
        for part in self.plant.parts:
            if part.fate == "passed" and not part.is_good:
                found.append(f"{part.name} passed the gate without its own mark alone")
            if len(part.marks) > 1:
                found.append(f"{part.name} was fired at twice")
        for name, job in self.service.jobs.items():
            if job.state == State.DONE and job.news.marks and not (job.part and job.part.is_good):
                found.append(f"{name} is done without a good mark")
            if job.was_done and job.flaw:
                found.append(f"{name} was told as done, although its station {job.flaw}")
            if job.firings and job.scanned_parts - {job.part}:
                found.append(f"{name} was fired with another part's scan")
            if job.firings and job.state in _UNFIRED_STATES:
                found.append(f"{name} was fired, but is {job.state}")
            if not job.state.ended:
                found.append(f"{name} never ended")
        return found


def seeded_run(seed, has_reader=False):
    """Run a seed's line through its faults and on into calm. Returns the run, and its breaches of the four rules."""
    random = randomness.Random(seed)
    setup = random_setup(random)
    run = Run(with_random_reader(setup, random) if has_reader else setup, seed)
    suitable = [fault for fault in FAULTS if fault.suits(run.setup)]
    run.travel(random.uniform(300, 600))
    for _ in range(_EPISODES):
        _episode(run, random.choices(suitable, k=random.choice([1, 1, 2, 3, 4])))

    run.station.trouble = None
    run.plc.delay_next_request = 0.0
    if has_reader:
        run.reader.delay = 0.0
    run.travel(-TRIGGER_X + run.setup.speed * 4)
    first_calm_place = run.plant.belt.position() - TRIGGER_X + run.setup.length
    run.travel(max(_LAST_PARTS * run.setup.pitch - 200, 0))
    run.finish()

    violations = run.violations()
    calm = [part for part in run.plant.parts if part.place > first_calm_place]
    if sum(part.fate == "passed" for part in calm) <= len(calm) / 2:
        violations.append("good parts do not flow again")
    return run, violations


def _episode(run, faults):
    """Cause faults in quick succession, and then let the belt run for a while."""
    if any(fault.needs_witness for fault in faults):
        faults = [fault for fault in faults if not fault.blinds_witness]
    needs_witness = any(fault.needs_witness for fault in faults)
    if needs_witness:
        run.travel(_WITNESS_MM)

    over_at = 0.0
    for fault in faults:
        run.wait(run.random.uniform(0, 0.5))
        run.faults.append((run.timeline.now, run.plant.belt.position(), fault.name))
        over_at = max(over_at, run.timeline.now + fault.cause(run))
    run.timeline.run(max(over_at, run.timeline.now))
    run.travel(run.random.uniform(_WITNESS_MM if needs_witness else 20, 600))
