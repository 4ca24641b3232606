"""The simulated line in one thread, on a clock that only the test advances.

Redis, the rendered frames, the worker and the station's driver are real. Only the controller's threads are left out.
"""

import contextlib
import math
import time

import httpx

from curvemark import Line
from curvemark.recipes.recipe import Recipe
from hardware.cameras.base import CameraError, Frame
from hardware.readers import open_reader
from hardware.simulator import demo
from hardware.simulator.belt import Encoder, Motion
from hardware.simulator.camera import SimulatedCamera
from hardware.simulator.inspector import Inspector
from hardware.simulator.laser import Galvo, Laser, Start
from hardware.simulator.plc import Plc
from hardware.simulator.reader import ReaderCamera
from hardware.simulator.servers.reader import serving_reader
from hardware.simulator.world import Infeed
from hardware.stations.http import HttpStation
from service.jobs.request import JobRequest
from service.line.controller_link import ControllerLink
from service.previews import tasks
from service.runtime.bootstrap import Services
from workers.controller.shell import read_back
from workers.controller.shell.frame_grabber import FrameGrabber
from workers.controller.shell.job_feed import JobFeed
from workers.controller.shell.line_feed import LineFeed
from workers.controller.shell.marker import Marker
from workers.controller.shell.recorder import Recorder
from workers.controller.status import BeltReport
from workers.controller.tracking.decisions import Fire, RequestJob, TriggerReader
from workers.controller.tracking.events import Tick
from workers.controller.tracking.tracker import Tracker
from workers.correction.worker import JobRunner
from workers.jobs.presence import Lease

_STEP_S = 0.02  # by which each tick advances the clock
_TICKS_PER_FRAME = 4
_LONGEST_RUN_S = 100  # after which the line counts as stuck
_RECIPE_NAME = "fruit"


def line_for(mode, station=None, reader=None, **conveyor):
    """The settings of the simulated line. `station`, `reader` and the keywords add to their sections and [conveyor]."""
    camera = {
        "kind": "http",
        "source": "simulated",
        # The camera looks straight down from a height of 280 mm, 300 mm upstream of the head.
        "to_station": [[1, 0, 0, -300], [0, -1, 0, 0], [0, 0, -1, 280], [0, 0, 0, 1]],
    }
    usual_conveyor = {
        "mode": mode,
        "counts_per_mm": 50,
        "trigger_mm": -400,
        "reject_mm": 130,
        "longest_part_mm": 95,
        "recipe": _RECIPE_NAME,
    }
    usual_station = {"kind": "http", "url": "http://simulated/mark", "confirms": True}
    sections = {"camera": camera, "conveyor": usual_conveyor | conveyor, "station": usual_station | (station or {})}
    return Line.parse(sections | {"reader": reader or {}})


class Rig:
    """The product's controller and one worker, among a simulated belt, PLC, camera and laser.

    The rig itself serves as the clock (`monotonic`, `time` and `sleep`) and as the camera (`grab`). The PLC's counts
    are late, unless a mark has to start on time. A test makes trouble by setting these attributes:

    - `speed(position)` gives the belt's speed in mm/s at each of its positions.
    - `camera_on(position)` says whether the camera is plugged in there.
    - `override` replaces some of the signals that the PLC is given.
    - `work(waiting)` chooses from the ids of the waiting jobs those that the worker runs now, and their order.
    - `fault(part_number, fired)` is called before and after the laser fires. It may sleep or raise.

    A line with a [reader] runs within `with rig.reader_plugged_in():`, or else finds its reader down.
    """

    def __init__(self, redis_url, folder, line, infeed=None):
        self._began = time.time()
        self._elapsed = 0.0
        self._ticks = 0
        self.line = line
        self.jobs = {}  # the id of each part's job, by part id
        self.status = None  # the controller's latest

        self.speed = lambda position: 130.0
        self.camera_on = lambda position: True
        self.override = {}
        self.work = lambda waiting: waiting
        self.fault = lambda part_number, fired: None

        # The simulated devices.
        self.infeed = infeed or Infeed(count=4, first=440)
        self.motion = Motion(self.time())
        self.encoder = Encoder(line.conveyor.counts_per_mm, zero_at=300)
        self.camera = SimulatedCamera(line.camera.matrix)
        self.inspector = Inspector(Galvo((line.head.pivot_x_mm, line.head.pivot_y_mm)), self.infeed)
        starts_on_time = line.conveyor.mode == "fly" and not line.starts_on_count
        # The lambda looks `speed` up at each call, so that a test can replace it later.
        self.plc = Plc(
            line, self.infeed, self.motion, self.encoder, self.inspector, lambda at: self.speed(at), not starts_on_time
        )
        self.laser = Laser(line.pen, self.motion, self, self.encoder if line.station.tracks_belt else None)

        # The product.
        self._reader = open_reader(line)
        self.services = Services(redis_url, folder, line)
        self.services.catalog.put_file("leaf.svg", demo.LEAF)
        self.services.recipes.put(_RECIPE_NAME, Recipe.parse(demo.RECIPE))
        self.link = ControllerLink(self.services.redis, line, self)
        self.runner = JobRunner(self.services.store, "w", self.services.catalog.blob)
        self.restart_controller()

    # What a test calls

    def run(self, until=math.inf):
        """Run until the belt reaches a position or the last part has left the line. Returns the inspector's report."""
        while not self.plc.finished and self.position() < until:
            assert self._elapsed < _LONGEST_RUN_S, "the line is stuck"
            self._advance()
            while self._orders:
                answer = self._marker.carry_out(self._orders.pop())
                self._events.append(answer)
        return self.inspector.report()

    @contextlib.contextmanager
    def reader_plugged_in(self):
        """Serve the simulated reader on the line's port. The rig's clock stands still during a read."""
        reader = self.line.reader
        camera = ReaderCamera(self.inspector.ink, reader.x_mm, reader.view_mm, self.line.head.spot_mm)
        with serving_reader(reader, lambda: camera.read(self.position()), *reader.address):
            yield
        self._reader.close()

    def position(self):
        return self.motion.position(self.time())

    def restart_controller(self):
        """Put a new controller in place, which knows only what Redis holds."""
        store = self.services.store
        self._lease = Lease(store.redis, "controller")
        station = HttpStation(self.line, httpx.MockTransport(self._answer_order))
        self._tracker = Tracker(self.line, self.monotonic(), name=str(self._ticks))
        self._grabber = FrameGrabber(self.line, self, self)
        self._line_feed = LineFeed(store.redis, self)
        self._job_feed = JobFeed(self.line, store, self)
        self._marker = Marker(self.line, store, station, self._lease, self)
        self._recorder = Recorder(store, self._lease)
        self._events = self._line_feed.poll(wait_s=10)
        self._orders = []

    def submit(self, part_id, **request):
        """Ask for a part's job. The keywords are further fields of the request."""
        job_request = JobRequest(**{"part_id": part_id, "recipe": _RECIPE_NAME, **request})
        job, _ = self.services.job_service.submit(job_request, arrived_at=self.time())
        self.jobs[part_id] = job.id

    def job(self, part_id):
        self.services.archive.archive_ended_jobs(self.services.store)
        return self.services.job_service.get(self.jobs[part_id])

    def endings(self):
        """How each job ended, in the order of submission. For example: ["done", "rejected late"]."""
        jobs = [self.job(part_id) for part_id in self.jobs]
        return [f"{job.state} {job.error.code}" if job.error else job.state for job in jobs]

    # The clock and the camera

    def monotonic(self):
        return self._elapsed

    def time(self):
        return self._began + self._elapsed

    def sleep(self, seconds):
        """Let time pass. The rest of the line carries on while the caller, such as the station, waits."""
        until = self._elapsed + seconds
        while self._elapsed < until:
            self._advance()

    def grab(self, timeout):
        if not self.camera_on(self.position()):
            raise CameraError("unplugged")
        return Frame(self.camera.photograph_belt(self.infeed, self.position()), self.time())

    # One tick

    def _advance(self):
        """Advance the clock by one tick, and give the PLC, the camera, the controller and the worker their turns."""
        self._elapsed += _STEP_S
        self._ticks += 1
        self._run_plc()
        if self._ticks % _TICKS_PER_FRAME == 0:
            self._events.append(self._grabber.grab())
            if self._reader is not None:
                self._events.append(read_back.probe(self._reader))
        self._run_controller()
        self._run_waiting_jobs()

    def _run_plc(self):
        now = self.time()
        by_encoder = self.line.conveyor.tracking == "encoder"
        if by_encoder:
            self.link.report(BeltReport(**self.plc.belt_report(now)))
        else:
            coming_travel = self.motion.position(now + _STEP_S) - self.position()
            self.link.report(BeltReport(speed_mm_s=max(coming_travel, 0) / _STEP_S))
        self.plc.hear(now, self.link.signals().model_dump() | self.override)
        self.plc.cycle(now)
        for part_number, count in self.plc.triggers(now):
            if self.line.conveyor.trigger == "request":
                self.submit(str(part_number), encoder=count if by_encoder else None)

    def _run_controller(self):
        self._lease.hold()
        events = [*self._events, *self._line_feed.poll(wait_s=10), *self._job_feed.poll(wait_s=None), Tick()]
        self._events = []
        for event in events:
            for decision in self._tracker.step(self.monotonic(), event):
                if isinstance(decision, Fire):
                    self._orders.append(decision)
                elif isinstance(decision, TriggerReader):
                    self._events.append(read_back.read(self._reader, decision))
                elif isinstance(decision, RequestJob):
                    self.submit(decision.part_id)
                else:
                    self._recorder.record(decision)
        self.status = self._tracker.status(self.monotonic())
        self.status.time = self.time()
        self.link.hear(self.status)

    def _run_waiting_jobs(self):
        waiting = sorted(self.services.queue.waiting())
        for job_id in self.work(waiting):
            self._dequeue(job_id)
            self.runner.run(job_id)

    def _dequeue(self, job_id):
        """Take a job off the queue, as RQ would. The id of a queue entry starts with that of its job."""
        for lane in self.services.queue.lanes.values():
            for entry_id in lane.job_ids:
                if entry_id.startswith(job_id):
                    lane.remove(entry_id)

    # The station

    def _answer_order(self, request):
        """Play the HTTP station: fire the order's vectors, and have the inspector measure the result."""
        job = self.services.job_service.get(request.headers["x-job-id"])
        part_id = job.spec.part_id
        # Only a job that the PLC triggered is named by its part's number.
        part_number = int(part_id) if part_id.isdigit() else None

        self.fault(part_number, False)
        burn = self.laser.mark(job.id, part_id, request.content, Start.from_headers(request.headers.get))
        if burn is None:
            return httpx.Response(httpx.codes.GONE)  # the order has expired, and nothing was fired
        serials = [part["serials"] for part in job.parts if part["paths"]] or [{}]
        artworks = [self.services.previewer.run(tasks.flat_dxf, job.spec, own) for own in serials]
        self.inspector.expect(burn)
        self.inspector.inspect(burn, part_number, artworks)
        self.fault(part_number, True)
        return httpx.Response(httpx.codes.OK, headers={"X-Started-At": repr(burn.started_at)})
