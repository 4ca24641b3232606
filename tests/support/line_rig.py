"""The simulated line in one thread, on a clock that only the test advances. Redis is real."""

import math
import time

import httpx

from curvemark import Line
from curvemark.recipes.recipe import Recipe
from hardware.cameras.base import CameraError, Frame
from hardware.simulator import demo
from hardware.simulator.camera import SimulatedCamera
from hardware.simulator.inspector import Inspector
from hardware.simulator.laser import Galvo, Laser
from hardware.simulator.plc import Plc
from hardware.simulator.world import Infeed, Motion
from hardware.stations.http import HttpStation
from service.jobs.job_service import JobRequest
from service.previews import tasks
from service.runtime.bootstrap import Services
from workers.controller.firing import Controller
from workers.controller.frame_grabber import FrameGrabber
from workers.controller.part_handler import HandlerContext
from workers.controller.status import BeltReport
from workers.controller.tracker import Tracker
from workers.correction.worker import JobRunner
from workers.jobs.job import State
from workers.jobs.presence import Lease

STEP_S = 0.02  # by which each tick advances the clock
_TICKS_PER_ENCODER_REPORT = 2
_TICKS_PER_FRAME = 4
_MOST_STEPS = 5000  # of one run, after which the line counts as stuck
_ENCODER_RANGE = 2**32  # the encoder's counter has 32 bits, and wraps
_RECIPE_NAME = "fruit"


def line_for(mode, **conveyor):
    """The settings of the simulated line. The keywords add to those of its [conveyor] section, or replace them."""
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
        "reject_mm": 110,
        "longest_part_mm": 95,
        "recipe": _RECIPE_NAME,
    }
    station = {"kind": "http", "url": "http://simulated/mark", "confirms": True}
    return Line.parse({"camera": camera, "conveyor": usual_conveyor | conveyor, "station": station})


class Rig:
    """The product's controller and one worker, among a simulated belt, PLC, camera and laser.

    The rig itself serves as the clock (`time` and `sleep`) and as the camera (`grab`). A test makes trouble by
    setting these attributes:

    - `speed(position)` gives the belt's speed in mm/s at each of its positions.
    - `camera_on(position)` says whether the camera is plugged in there.
    - `encoder_offset` is added to every count that the product is told.
    - `override` replaces some of the signals that the PLC is given.
    - `work(waiting)` chooses from the ids of the waiting jobs those that the worker runs now, and their order.
    - `fault(part_number, fired)` is called before and after the laser fires. It may sleep or raise.
    """

    def __init__(self, redis_url, folder, line, infeed=None):
        self.now = time.time()
        self.ticks = 0
        self.line = line
        self.jobs = {}  # the id of each part's job, by part id

        self.speed = lambda position: 130.0
        self.camera_on = lambda position: True
        self.encoder_offset = 0
        self.override = {}
        self.work = lambda waiting: waiting
        self.fault = lambda part_number, fired: None

        # The simulated devices.
        self.infeed = infeed or Infeed(count=4, first=420)
        self.motion = Motion(self.now)
        self.camera = SimulatedCamera(line.camera.matrix)
        galvo = Galvo((line.head.pivot_x_mm, line.head.pivot_y_mm))
        self.inspector = Inspector(galvo, self.infeed)
        # The lambda looks `speed` up at each call, so that a test can replace it later.
        self.plc = Plc(line, self.infeed, self.motion, self.inspector, lambda position: self.speed(position))
        self.laser = Laser(line.pen, self.motion, self)

        # The product.
        self.services = Services(redis_url, folder, line)
        self.services.catalog.put_file("leaf.svg", demo.LEAF)
        self.services.catalog.put_recipe(_RECIPE_NAME, Recipe.parse(demo.RECIPE))
        self.runner = JobRunner(self.services.store, "w", self.services.catalog.blob)
        self.restart_controller()

    # What a test calls

    def run(self, until=math.inf):
        """Run until the belt reaches a position or the last part has left the line. Returns the inspector's report."""
        for _ in range(_MOST_STEPS):
            if self.plc.finished or self.motion.position(self.now) >= until:
                return self.inspector.report()
            self.advance()
            self.lease.hold()
            self.controller.step()
        raise AssertionError("the line is stuck")

    def restart_controller(self):
        """Put a new controller in place, which knows only what Redis holds."""
        store = self.services.store
        self.grabber = FrameGrabber(self.line)
        context = HandlerContext(self.line, store, self.services.queue, self.grabber, self)
        self.tracker = Tracker(context, self.submit)
        self.lease = Lease(store.redis, "controller")
        station = HttpStation(self.line, httpx.MockTransport(self._answer_order))
        self.controller = Controller(self.tracker, station, self.lease)

    def submit(self, part_id, **request):
        """Ask for a part's job. The keywords are further fields of the request."""
        job_request = JobRequest(part_id=part_id, recipe=_RECIPE_NAME, **request)
        job, _ = self.services.job_service.submit(job_request)
        # Redis stamped the job by its own clock, but the line runs on the rig's.
        self.services.redis.hset(f"curvemark:job:{job.id}", "at:accepted", self.now)
        self.jobs[part_id] = job.id

    def endings(self):
        """How each job ended, in the order of submission. For example: ["done", "rejected late"]."""
        endings = []
        for job_id in self.jobs.values():
            job = self.services.job_service.get(job_id)
            if job.state == State.DONE or not job.error:
                endings.append(job.state)
            else:
                endings.append(f"{job.state} {job.error.code}")
        return endings

    # The clock and the camera

    def time(self):
        return self.now

    def sleep(self, seconds):
        """Let time pass. The rest of the line carries on while the caller, such as the station, waits."""
        until = self.now + seconds
        while self.now < until:
            self.advance()

    def grab(self, timeout):
        position = self.motion.position(self.now)
        if not self.camera_on(position):
            raise CameraError("unplugged")
        points = self.camera.photograph_belt(self.infeed, position)
        return Frame(points, self.now)

    # One tick

    def advance(self):
        """Advance the clock by one tick, and give the encoder, the camera, the PLC and the worker their turns."""
        self.now += STEP_S
        self.ticks += 1
        position = self.motion.position(self.now)
        by_encoder = self.line.conveyor.tracking == "encoder"

        if by_encoder and self.ticks % _TICKS_PER_ENCODER_REPORT == 0:
            self._report_count(position)
        if self.ticks % _TICKS_PER_FRAME == 0:
            self.grabber.grab_view(self)
        self._submit_triggered_parts(by_encoder)
        self._pass_signals_to_plc()
        if not by_encoder:
            self._report_speed(position)
        self._run_waiting_jobs()

    def _reported_count(self, true_count):
        return (true_count + self.encoder_offset) % _ENCODER_RANGE

    def _report_count(self, position):
        count = self._reported_count(self.plc.encoder(position))
        self.tracker.report(BeltReport(encoder=count))

    def _report_speed(self, position):
        travel_in_one_second = self.motion.position(self.now + 1) - position
        self.tracker.report(BeltReport(speed_mm_s=round(travel_in_one_second, 6)))

    def _submit_triggered_parts(self, by_encoder):
        """Ask for a job for each part that has just passed the sensor, unless the camera is the trigger."""
        triggered = self.plc.triggers(self.now)
        if self.line.conveyor.trigger != "request":
            return
        for part_number, count in triggered:
            if by_encoder:
                self.submit(str(part_number), encoder=self._reported_count(count))
            else:
                self.submit(str(part_number))

    def _pass_signals_to_plc(self):
        status = self.controller.tick()
        signals = status.signals.model_dump() | self.override
        if signals["stop_at"] is not None:
            signals["stop_at"] -= self.encoder_offset  # the PLC works in true counts
        self.plc.obey(self.now, signals)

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
        headers = request.headers
        job = self.services.job_service.get(headers["x-job-id"])
        part_id = job.spec.part_id
        # Only a job that the PLC triggered is named by its part's number.
        part_number = int(part_id) if part_id.isdigit() else None

        self.fault(part_number, False)
        start_at = float(headers["x-start-at"]) if "x-start-at" in headers else None
        expires = float(headers["x-expires"])
        burn = self.laser.mark(job.id, part_id, request.content, start_at, expires)
        if burn is None:
            return httpx.Response(httpx.codes.GONE)  # the order has expired, and nothing was fired
        self._inspect(burn, job, part_number)
        self.fault(part_number, True)
        return httpx.Response(httpx.codes.OK)

    def _inspect(self, burn, job, part_number):
        flat_dxf = self.services.previewer.run(tasks.flat_dxf, job.spec)
        # The tracker counts the belt's position from its own zero, and the inspector needs the true position.
        tracked_position, _ = self.tracker._belt.motion(self.now)
        tracker_offset = tracked_position - self.motion.position(self.now)
        true_belt_mm = job.belt_mm - tracker_offset
        self.inspector.inspect(burn, part_number, flat_dxf, job.report["at_mm"], true_belt_mm)
