"""The laser never fires twice for one part."""

import pytest

from curvemark import Line
from hardware.clock import WALL
from hardware.stations.base import NotSent, Receipt
from hardware.stations.folder import FolderStation
from tests.support import bench
from tests.support.service import ready
from workers.controller.firing import Controller
from workers.controller.fixture import Fixture
from workers.controller.frame_grabber import FrameGrabber
from workers.controller.part_handler import HandlerContext
from workers.jobs.job import State
from workers.jobs.presence import Lease
from workers.jobs.queue import JobQueue


class Witness:
    """Notes what Redis says about a job at the moment of firing."""

    def __init__(self, store, fault=None):
        self.store, self.fault, self.fired = store, fault, []

    def mark(self, order):
        self.fired.append((order.part_id, self.store.get(order.job_id).state))
        if self.fault:
            raise self.fault
        return Receipt("marked")


def drain(store, station, name="controller"):
    lease, line = Lease(store.redis, name), Line()
    lease.hold()
    controller = Controller(
        Fixture(HandlerContext(line, store, JobQueue(store.redis), FrameGrabber(line), WALL)), station, lease
    )
    while controller.step():
        pass


def test_parts_fire_once_each_in_order_and_only_once_recorded(store):
    jobs, station = [ready(store, part) for part in "ABC"], Witness(store)
    drain(store, station)
    drain(store, station)
    assert station.fired == [(part, "marking") for part in "ABC"]
    assert {(store.get(job).state, store.get(job).outcome) for job in jobs} == {("done", "marked")}


@pytest.mark.parametrize(("fault", "state"), [(NotSent("off"), "failed"), (TimeoutError("silent"), "uncertain")])
def test_a_station_fault_is_never_retried(store, fault, state):
    job_id, station = ready(store), Witness(store, fault)
    drain(store, station)
    assert (store.get(job_id).state, store.get(job_id).error.message, len(station.fired)) == (state, str(fault), 1)


def test_a_controller_that_dies_in_mid_mark_leaves_the_job_uncertain(store):
    job_id = ready(store)
    with pytest.raises(SystemExit):
        drain(store, Witness(store, SystemExit()), "first")
    store.redis.delete(Lease.KEY)  # as time would
    successor = Witness(store)
    drain(store, successor, "second")
    assert (store.get(job_id).state, successor.fired) == ("uncertain", [])


def test_without_the_lease_nothing_fires(store):
    job_id, station = ready(store), Witness(store)
    Lease(store.redis, "first").hold()
    drain(store, station, "second")
    assert not station.fired
    assert store.move(job_id, State.READY, State.MARKING, lease=Lease(store.redis, "second").proof) is None


def test_the_drop_folder_gets_one_whole_file_with_a_safe_name(store, tmp_path):
    job_id = ready(store, "../lot 7:\u00e9")
    drain(store, FolderStation(tmp_path, Line()))
    (file,) = tmp_path.iterdir()
    assert file.name == store.get(job_id).receipt == f"{job_id}____lot_7__.dxf"
    assert store.get(job_id).outcome == "delivered"
    assert bench.polylines(file.read_bytes())[0].max(axis=0) == pytest.approx((2, 1))


def test_a_missing_drop_folder_fails_the_job(store, tmp_path):
    job_id = ready(store)
    drain(store, FolderStation(tmp_path / "unmounted", Line()))
    assert (store.get(job_id).state, store.get(job_id).error.code) == ("failed", "station_unavailable")
