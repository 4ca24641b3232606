"""The handshake across restarts, reused part ids and faults, with a PLC on a socket."""

import contextlib
import errno
import json
import socket
import struct
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
from redis import RedisError

from curvemark import Line
from service.jobs import job_service
from service.runtime.bootstrap import Services
from tests.support.service import eventually, free_port, order, served
from workers.controller.channels import BELT_CHANNEL
from workers.jobs.job import State

CONTROL, COMMAND, RECIPE, ENCODER, TRIGGER_COUNT, PART_ID, FIELD = 0, 1, 2, 4, 6, 10, 30
TRIGGER, ACKNOWLEDGE, USE_COUNT = 1, 2, 4
TRIGGER_ACKNOWLEDGED, RESULT_VALID, PASS = 1 << 2, 1 << 3, 1 << 4
ACCEPTED, BAD_REQUEST, PART_CONFLICT, BUSY, STORE_UNAVAILABLE = 0, 401, 406, 501, 502
HANG_S = 10  # this only stops a broken test from hanging


class Plc:
    """A Modbus client for the service that `services` belongs to."""

    def __init__(self, services):
        self.services = services
        self._link = socket.create_connection(("127.0.0.1", services.line.modbus.port), HANG_S)

    def close(self):
        self._link.close()

    def write(self, address, *words):
        self._ask(struct.pack(f">BHHB{len(words)}H", 16, address, len(words), 2 * len(words), *words))

    def write_text(self, address, text):
        self.write(address, *struct.unpack(">16H", text.encode().ljust(32, b"\0")))

    def read(self, address):
        return int.from_bytes(self._ask(struct.pack(">BHH", 3, address, 1))[2:])

    def exchange(self, control, part_id, count):
        """Write registers 0 to 25 and read the status bits in one request, as a PLC does once a cycle."""
        words = struct.pack(">4HII2H32s", control, 0, 0, 0, count, count, 0, 0, part_id.encode())
        reply = self._ask(struct.pack(">B4HB", 23, 100, 1, 0, 26, len(words)) + words)
        return int.from_bytes(reply[2:])

    def trigger(self, part_id=None, count=None):
        """Go through the trigger's handshake, and return the code in register 103."""
        if part_id is not None:
            self.write_text(PART_ID, part_id)
        if count is not None:
            self.write(TRIGGER_COUNT, 0, count)
        self.write(CONTROL, TRIGGER if count is None else TRIGGER | USE_COUNT)
        code = self.read(103)
        self.write(CONTROL, 0)
        return code

    def take_result(self):
        """Wait for a result and acknowledge it. Returns whether it was a pass."""
        eventually(self.has_result, HANG_S)
        passed = bool(self.read(100) & PASS)
        self.write(CONTROL, ACKNOWLEDGE)
        self.write(CONTROL, 0)
        return passed

    def has_result(self):
        return bool(self.read(100) & RESULT_VALID)

    def job(self, part_id):
        return self.services.store.get(self.services.store.look_up(part_id).job_id)

    def finish(self, part_id):
        self.services.store.move(self.job(part_id).id, State.QUEUED, State.DONE)

    def _ask(self, request):
        self._link.sendall(struct.pack(">3HB", 0, 0, len(request) + 1, 1) + request)
        _, _, length, _ = struct.unpack(">3HB", self._link.recv(7, socket.MSG_WAITALL))
        reply = self._link.recv(length - 1, socket.MSG_WAITALL)
        assert reply[0] == request[0], f"Modbus exception {reply[1]}"
        return reply


@pytest.fixture
def service(redis, redis_url, tmp_path, stock):
    """Each `with` block is one run of the service on the same data. It gives a PLC that has armed the handshake."""

    @contextlib.contextmanager
    def run(arm=(0, 0), **modbus):
        modbus |= {"enabled": True, "port": free_port(), "recipes": [{"number": 3, "recipe": "ticks"}]}
        line = {
            "camera": {"kind": "flexx2"},  # no controller runs, so it is never opened
            "conveyor": {"mode": "indexed", "recipe": "usual"},
            "modbus": modbus,
        }
        services = Services(redis_url, tmp_path, Line.parse(line))
        with served(services) as client, contextlib.closing(Plc(services)) as plc:
            stock(client).put("/v1/recipes/usual", json={"pattern": "ticks.dxf"}).raise_for_status()
            plc.api = client
            plc.write(CONTROL, *arm)
            yield plc

    return run


def test_a_plc_that_exchanges_every_register_each_cycle_is_answered_in_that_cycle(service):
    with service(arm=[TRIGGER]) as plc:
        for count, part_id in enumerate(("P1", "P2")):
            assert not plc.exchange(0, part_id, count) & (TRIGGER_ACKNOWLEDGED | RESULT_VALID)
            assert plc.exchange(TRIGGER | USE_COUNT, part_id, count) & TRIGGER_ACKNOWLEDGED
            assert plc.job(part_id).spec.encoder == count
            plc.finish(part_id)
            eventually(plc.has_result, HANG_S)
            assert plc.exchange(0, part_id, count) & PASS
            assert not plc.exchange(ACKNOWLEDGE, part_id, count) & RESULT_VALID


# Registers that the PLC wrote once


def test_a_recipe_a_field_and_a_part_id_outlive_a_restart(service):
    with service() as plc:
        plc.write(RECIPE, 3)
        plc.write_text(FIELD, "L7")
        plc.write_text(PART_ID, "P-01")
        plc.write(TRIGGER_COUNT, 1, 5)
    with service() as plc:
        plc.write(PART_ID + 1, int.from_bytes(b"02"))  # only the characters that change
        plc.write(CONTROL, TRIGGER | USE_COUNT)
        (job,) = plc.services.store.everything()
        assert (job.spec.recipe, job.spec.fields) == ("ticks", {"lot": "L7"})
        assert (job.spec.part_id, job.spec.encoder) == ("P-02", 65541)
        assert plc.read(RECIPE) == 3


def test_several_fields_reach_the_job_without_their_padding_and_outlive_a_restart(service):
    fields = [
        {"name": "shift", "address": 46, "characters": 2},
        {"name": "grower", "address": 47},
        {"name": "unused", "address": 98, "characters": 4},
    ]
    with service(fields=fields) as plc:
        plc.write_text(FIELD, "L7".ljust(32))
        plc.write(46, int.from_bytes(b"B2"))
        plc.write_text(47, " Ana Ruiz  ")
        plc.write(98, *[int.from_bytes(b"  ")] * 2)
    with service(fields=fields) as plc:
        assert plc.trigger("P1   ") == ACCEPTED
        assert plc.job("P1").spec.fields == {"lot": "L7", "shift": "B2", "grower": "Ana Ruiz"}
        plc.write(46, 0xE900)
        assert plc.trigger("P2") == BAD_REQUEST


def test_the_registers_file_of_the_first_release_is_read(service, tmp_path):
    (tmp_path / "modbus-registers").write_bytes(struct.pack(">3H14x32s8x32s108x", 0, 0, 3, b"P9", b"L7"))
    with service() as plc:
        assert plc.trigger() == ACCEPTED
        assert (plc.job("P9").spec.recipe, plc.job("P9").spec.fields) == ("ticks", {"lot": "L7"})


def test_a_plc_that_never_writes_the_recipe_gets_the_lines_own(service):
    for part_id in ("P1", "P2"):
        with service() as plc:
            assert plc.trigger(part_id) == ACCEPTED
            assert plc.job(part_id).spec.recipe == "usual"


def test_the_encoders_high_word_outlives_a_restart(service, redis):
    with service() as plc:
        plc.write(ENCODER, 2, 5)
    with service() as plc, redis.pubsub(ignore_subscribe_messages=True) as belt:
        belt.subscribe(BELT_CHANNEL)
        belt.get_message(timeout=HANG_S)
        plc.write(ENCODER + 1, 6)
        assert json.loads(eventually(belt.get_message)["data"])["report"]["encoder"] == 2 * 65536 + 6


def test_a_command_that_the_plc_left_standing_is_not_obeyed_again(service):
    unhold, held = 5, 11
    with service() as plc:
        plc.write(COMMAND, unhold)
        plc.api.post("/v1/line/command?command=hold").raise_for_status()
    with service(arm=[0]) as plc:
        plc.write(COMMAND, unhold)
        assert plc.read(101) == held
        assert plc.trigger("P1") == ACCEPTED
        assert plc.job("P1")


def test_registers_that_cannot_be_kept_raise_an_alarm_and_are_kept_later(service, monkeypatch):
    def fail(*_):
        raise OSError(errno.EIO, "Input/output error")

    with service() as plc:
        conditions = plc.services.line_monitor.alarm_conditions
        with monkeypatch.context() as broken_disk:
            broken_disk.setattr("os.pwrite", fail)
            plc.write(RECIPE, 3)
            eventually(lambda: "modbus" in conditions, HANG_S)
        eventually(lambda: "modbus" not in conditions, HANG_S)
    with service() as plc:
        assert plc.read(RECIPE) == 3


# Part ids that come again


@pytest.mark.parametrize("count", [None, 7])
def test_a_part_id_whose_result_was_taken_gets_no_second_pass(service, count):
    with service() as plc:
        plc.trigger("P1", count)
        plc.finish("P1")
        assert plc.take_result()
        assert (plc.trigger("P1", count), plc.has_result()) == (PART_CONFLICT, False)
    with service() as plc:
        assert (plc.trigger("P1", count), plc.has_result()) == (PART_CONFLICT, False)


def test_a_second_part_under_the_id_of_one_under_way_is_refused(service):
    with service() as plc:
        assert [plc.trigger("P1"), plc.trigger("P1")] == [ACCEPTED, PART_CONFLICT]


def test_a_trigger_that_is_repeated_with_its_count_gives_one_result(service):
    with service() as plc:
        assert [plc.trigger("P1", count) for count in (7, 7, 8)] == [ACCEPTED, ACCEPTED, PART_CONFLICT]
        plc.finish("P1")
        eventually(plc.has_result, HANG_S)
        assert plc.trigger("P1", 7) == ACCEPTED
        assert (plc.take_result(), plc.has_result()) == (True, False)


def test_the_part_id_of_a_job_from_http_is_refused(service):
    with service() as plc:
        plc.api.post("/v1/jobs", json=order("P1", recipe="usual", surface="camera")).raise_for_status()
        plc.finish("P1")
        assert (plc.trigger("P1"), plc.has_result()) == (PART_CONFLICT, False)


def test_results_that_a_restart_lost_are_fetched_once(service):
    with service() as plc:
        for part_id in ("P1", "P2"):
            plc.trigger(part_id)
            plc.finish(part_id)
    with service() as plc:
        assert not plc.has_result()
        assert [plc.trigger("P1"), plc.take_result(), plc.trigger("P2"), plc.take_result()] == [ACCEPTED, True] * 2
        assert plc.trigger("P2") == PART_CONFLICT


def test_a_part_id_that_was_only_left_standing_fetches_nothing(service):
    with service() as plc:
        plc.trigger("P1")
        plc.finish("P1")
    with service() as plc:
        assert (plc.trigger(), plc.has_result()) == (PART_CONFLICT, False)


@pytest.mark.parametrize("other_part_id", ["P1", "new"])
@pytest.mark.parametrize(("count", "code"), [(None, PART_CONFLICT), (7, ACCEPTED)])
def test_after_another_part_only_its_count_fetches_a_lost_result(service, other_part_id, count, code):
    with service() as plc:
        plc.trigger("P1")
        plc.finish("P1")
        plc.take_result()
        plc.trigger("P2", count)
        plc.finish("P2")
    with service() as plc:
        plc.trigger(other_part_id)  # "P1" comes from a PLC that has begun to count its parts afresh
    with service() as plc:
        assert (plc.trigger("P2", count), plc.has_result()) == (code, code == ACCEPTED)


def test_a_trigger_whose_answer_from_redis_was_lost_can_be_sent_again(service, monkeypatch):
    with service() as plc:
        create = plc.services.store.create

        def create_and_fail(*arguments):
            create(*arguments)
            raise RedisError("timed out")

        with monkeypatch.context() as patch:
            patch.setattr(plc.services.store, "create", create_and_fail)
            assert plc.trigger("P1") == STORE_UNAVAILABLE
        assert plc.trigger("P1") == ACCEPTED
        plc.finish("P1")
        assert plc.take_result()


def test_a_reused_part_id_is_not_excused_by_a_fault_of_redis(service, monkeypatch):
    def fail(part_id):
        raise RedisError("away")

    with service() as plc:
        plc.trigger("P1")
        plc.finish("P1")
        plc.take_result()
        with monkeypatch.context() as patch:
            patch.setattr(plc.services.store, "look_up", fail)
            assert plc.trigger("P1") == STORE_UNAVAILABLE
        assert plc.trigger("P1") == PART_CONFLICT


# Faults and load


def test_a_job_that_has_vanished_is_no_pass_and_blocks_nothing(service):
    with service() as plc:
        plc.write_text(PART_ID, "P1")
        plc.write(CONTROL, TRIGGER)
        plc.services.store.evict([plc.job("P1").id])
        assert (plc.read(104), plc.read(105)) == (0, 405)
        assert not plc.take_result()


def test_a_trigger_that_is_sent_again_keeps_its_first_arrival(service, monkeypatch):
    with service() as plc:
        before = time.time()
        with monkeypatch.context() as patch:
            patch.setattr(job_service, "MOST_WAITING", 0)
            assert plc.trigger("P1") == BUSY
        between = time.time()
        assert plc.trigger("P1") == ACCEPTED
        assert before <= plc.job("P1").spec.arrived_at <= between


@contextlib.contextmanager
def held(owner, name, request, services):
    """Make a request from a second Modbus client, and hold it open in one of the service's methods."""
    entered = threading.Event()
    released = threading.Event()
    method = getattr(owner, name)

    def wait_once(*arguments):
        if not entered.is_set():
            entered.set()
            released.wait(3 * HANG_S)
        return method(*arguments)

    setattr(owner, name, wait_once)
    with ThreadPoolExecutor(1) as thread, contextlib.closing(Plc(services)) as other:
        reply = thread.submit(request, other)
        try:
            assert entered.wait(HANG_S)
            yield
        finally:
            released.set()
        reply.result()


@pytest.mark.parametrize(
    ("method", "ask"), [("state", lambda panel: panel.read(101)), ("command", lambda panel: panel.write(COMMAND, 4))]
)
def test_an_operators_panel_does_not_hold_up_a_trigger(service, method, ask):
    with service() as plc, held(plc.services.line_monitor, method, ask, plc.services):
        plc.write(ENCODER, 0, 1)
        assert plc.trigger("P1") == ACCEPTED
        assert plc.job("P1")


def test_a_trigger_does_not_hold_up_a_belt_report_or_the_signals(service):
    reject = 1 << 7
    with service() as plc, held(plc.services.store, "look_up", lambda other: other.trigger("P1"), plc.services):
        plc.write(ENCODER, 0, 1)
        assert plc.read(100) & reject
