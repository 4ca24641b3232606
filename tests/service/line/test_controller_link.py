"""Each report is answered for its own count, from the controller's last status, over HTTP and over Modbus."""

import pytest
from fastapi.testclient import TestClient
from pymodbus.client import ModbusTcpClient

from service.api.app import create_app
from service.line.controller_link import ControllerLink
from service.replies.refusal import Refusal
from service.runtime.bootstrap import Services
from tests.support.line_rig import line_for
from tests.support.service import free_port
from tests.support.virtual_line.timeline import Timeline
from workers.controller.signals import Outlook, Window
from workers.controller.status import BeltReport, Status

# At 100 mm/s and 50 counts a millimetre, a marked part is at the gate from 10 to 70 mm on. The count wraps at 20 mm.
FIRST_COUNT = 2**32 - 1000
OUTLOOK = Outlook(run=True, position=0.0, count=FIRST_COUNT, speed=100.0, windows=(Window(10, 70, 70),))


def count_at(mm):
    return (FIRST_COUNT + 50 * mm) % 2**32


@pytest.fixture
def clock():
    return Timeline()


@pytest.fixture
def link(redis, clock):
    link = ControllerLink(redis, line_for("fly"), clock)
    link.hear(Status(time=clock.time(), outlook=OUTLOOK))
    return link


def test_the_gate_opens_and_closes_by_the_count_while_the_controller_says_nothing_new(link, clock):
    rejects = []
    for mm in (5, 15, 65, 75):
        clock.run(until=mm / 100)
        link.report(BeltReport(encoder=count_at(mm)))
        rejects.append(link.signals().reject)
    assert rejects == [True, False, False, True]


def test_a_count_that_has_jumped_into_a_window_is_rejected_before_the_controller_has_heard_of_it(link):
    link.report(BeltReport(encoder=count_at(40)))
    assert (link.signals().reject, link.signals().pass_from) == (True, None)


def test_a_controller_that_is_silent_for_a_second_stops_the_belt(link, clock):
    clock.run(until=0.99)
    assert link.signals().run
    clock.run(until=1.01)
    assert (link.signals().run, link.status()) == (False, None)


@pytest.mark.parametrize("step_s", [-3600, 3600])
def test_a_step_of_the_wall_clock_changes_nothing(link, clock, step_s):
    link.report(BeltReport(encoder=count_at(0), time=clock.time()))
    clock.run(until=0.3)
    plc_time = clock.time()
    clock.service_offset += step_s
    link.report(BeltReport(encoder=count_at(30), time=plc_time))
    assert (link.signals().run, link.signals().reject) == (True, False)


def test_a_plc_whose_clock_is_wrong_from_the_start_is_told_so(link, clock):
    with pytest.raises(Refusal, match="-60 s from this machine's"):
        link.report(BeltReport(encoder=0, time=clock.time() - 60))


def test_the_window_is_offered_in_the_compact_reply_and_in_the_registers(redis, redis_url, tmp_path, link):
    line = line_for("fly")
    port = free_port()
    line = line.model_copy(update={"modbus": line.modbus.model_copy(update={"enabled": True, "port": port})})
    services = Services(redis_url, tmp_path, line)
    services.controller_link = link
    client = TestClient(create_app(services), base_url="http://127.0.0.1")
    with client, ModbusTcpClient("127.0.0.1", port=port) as plc:
        reply = client.post("/v1/line/belt?reply=compact", json={"encoder": FIRST_COUNT})
        words = plc.read_holding_registers(100, count=32).registers
    assert [reply.json()[name] for name in ("window", "pass_from", "pass_to")] == [1, count_at(10), count_at(70)]
    assert len(reply.content) < 254
    assert words[0] >> 11 == 1
    assert words[28:] == [*divmod(count_at(10), 65536), *divmod(count_at(70), 65536)]
