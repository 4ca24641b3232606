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

STEP_S = 0.02


def line_for(mode, **conveyor):
    camera = {
        "kind": "http",
        "source": "simulated",
        "to_station": [[1, 0, 0, -300], [0, -1, 0, 0], [0, 0, -1, 280], [0, 0, 0, 1]],
    }
    belt = {
        "mode": mode,
        "counts_per_mm": 50,
        "trigger_mm": -400,
        "reject_mm": 110,
        "longest_part_mm": 95,
        "recipe": "fruit",
    }
    station = {"kind": "http", "url": "http://simulated/mark", "confirms": True}
    return Line.parse({"camera": camera, "conveyor": {**belt, **conveyor}, "station": station})


class Rig:
    """It is also the clock and the camera. Tests set `speed`, `camera_on`, `work` and `fault` to make trouble."""

    def __init__(self, redis_url, folder, line, infeed=None):
        self.now, self.line, self.infeed = time.time(), line, infeed or Infeed(count=4, first=420)
        self.services = Services(redis_url, folder, line)
        self.services.catalog.put_file("leaf.svg", demo.LEAF)
        self.services.catalog.put_recipe("fruit", Recipe.parse(demo.RECIPE))
        self.motion, self.optics = Motion(self.now), SimulatedCamera(line.camera.matrix)
        self.inspector = Inspector(Galvo((line.head.pivot_x_mm, line.head.pivot_y_mm)), self.infeed)
        self.speed, self.camera_on, self.encoder_offset = lambda position: 130.0, lambda position: True, 0
        self.plc = Plc(line, self.infeed, self.motion, self.inspector, lambda position: self.speed(position))
        self.laser, self.runner = (
            Laser(line.pen, self.motion, self),
            JobRunner(self.services.store, "w", self.services.catalog.blob),
        )
        self.work, self.fault, self.jobs, self.ticks, self.override = list, lambda number, fired: None, {}, 0, {}
        self.restart_controller()

    def restart_controller(self):
        store, self.grabber = self.services.store, FrameGrabber(self.line)
        self.tracker = Tracker(HandlerContext(self.line, store, self.services.queue, self.grabber, self), self.submit)
        self.lease = Lease(store.redis, "controller")
        self.controller = Controller(
            self.tracker, HttpStation(self.line, httpx.MockTransport(self.station)), self.lease
        )

    def time(self):
        return self.now

    def sleep(self, seconds):
        """The rest of the line carries on while the station, or whoever, waits."""
        until = self.now + seconds
        while self.now < until:
            self.advance()

    def grab(self, timeout):
        position = self.motion.position(self.now)
        if not self.camera_on(position):
            raise CameraError("unplugged")
        return Frame(self.optics.photograph_belt(self.infeed, position), self.now)

    def submit(self, part_id, **request):
        job = self.services.job_service.submit(JobRequest(part_id=part_id, recipe="fruit", **request))[0]
        self.services.redis.hset(f"curvemark:job:{job.id}", "at:accepted", self.now)  # by this clock, not Redis's
        self.jobs[part_id] = job.id

    def advance(self):
        self.now, self.ticks = self.now + STEP_S, self.ticks + 1
        position, by_encoder = self.motion.position(self.now), self.line.conveyor.tracking == "encoder"
        if self.ticks % 2 == 0 and by_encoder:
            self.tracker.report(BeltReport(encoder=(self.plc.encoder(position) + self.encoder_offset) % 2**32))
        if self.ticks % 4 == 0:
            self.grabber.look(self)
        for number, count in self.plc.triggers(self.now):
            if self.line.conveyor.trigger == "request":
                self.submit(str(number), **({"encoder": (count + self.encoder_offset) % 2**32} if by_encoder else {}))
        signals = {**self.controller.tick().signals.model_dump(), **self.override}
        if signals["stop_at"] is not None:
            signals["stop_at"] -= self.encoder_offset
        self.plc.obey(self.now, signals)
        if not by_encoder:
            self.tracker.report(BeltReport(speed_mm_s=round(self.motion.position(self.now + 1) - position, 6)))
        for job_id in self.work(sorted(self.services.queue.waiting())):
            for lane in self.services.queue.lanes.values():
                for entry in (entry for entry in lane.job_ids if entry.startswith(job_id)):
                    lane.remove(entry)
            self.runner.run(job_id)

    def station(self, request):
        job = self.services.job_service.get(request.headers["x-job-id"])
        number = int(job.spec.part_id) if job.spec.part_id.isdigit() else None
        self.fault(number, False)
        start = float(request.headers["x-start-at"]) if "x-start-at" in request.headers else None
        burn = self.laser.mark(job.id, job.spec.part_id, request.content, start, float(request.headers["x-expires"]))
        if burn is None:
            return httpx.Response(410)
        flat = self.services.previewer.run(tasks.flat_dxf, job.spec)
        # The tracker counts from its own zero.
        zero = self.tracker._belt.motion(self.now)[0] - self.motion.position(self.now)
        self.inspector.inspect(burn, number, flat, job.report["at_mm"], job.belt_mm - zero)
        self.fault(number, True)
        return httpx.Response(200)

    def run(self, until=math.inf):
        """To a belt position or to the last part's end. Returns the inspector's report."""
        for _ in range(5000):
            if self.plc.finished or self.motion.position(self.now) >= until:
                return self.inspector.report()
            self.advance()
            self.lease.hold()
            self.controller.step()
        raise AssertionError("the line is stuck")

    def endings(self):
        jobs = (self.services.job_service.get(job_id) for job_id in self.jobs.values())
        return [
            job.state if job.state == State.DONE or not job.error else f"{job.state} {job.error.code}" for job in jobs
        ]
