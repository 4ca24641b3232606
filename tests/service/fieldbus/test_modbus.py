"""The register map, with mbpoll as the PLC."""

import json
import re
import struct
import subprocess

import pytest

from curvemark import Line
from service.runtime.bootstrap import Services
from tests.support.service import eventually, free_port, needs, served, work
from workers.controller.channels import BELT_CHANNEL
from workers.jobs.job import State

pytestmark = needs("mbpoll")


class Mbpoll:
    def __init__(self, port):
        self.command = ["mbpoll", "-m", "tcp", "-p", str(port), "-a", "7", "-0", "-1", "-o", "5"]

    def run(self, *words):
        return subprocess.run([*self.command, *map(str, words)], capture_output=True, text=True)

    def write(self, address, *values):
        return self.run("-r", address, "127.0.0.1", *values).returncode == 0

    def read(self, address, count=1):
        return [
            int(value) for value in re.findall(r"\]:\s+(\d+)", self.run("-r", address, "-c", count, "127.0.0.1").stdout)
        ]

    def bit(self, number):
        return self.read(100)[0] >> number & 1


@pytest.fixture
def start(redis, redis_url, tmp_path):
    def start(**modbus):
        settings = {
            "enabled": True,
            "port": free_port(),
            "recipes": [{"number": 3, "recipe": "ticks", "surface": "ball.stl"}],
        }
        services = Services(
            redis_url, tmp_path, Line.parse({"modbus": {**settings, **modbus}, "conveyor": {"mode": "indexed"}})
        )
        return services, Mbpoll(settings["port"])

    return start


def text(word):
    return struct.unpack(">16H", word.encode().ljust(32, b"\0"))


def test_the_trigger_and_result_handshakes(start, stock):
    services, plc = start()
    with served(services) as client:
        stock(client)
        plc.write(2, 3, 0, 0, 0, 1, 4)
        plc.write(30, *text("L7"))
        plc.write(0, 1)
        assert (plc.bit(2), services.store.waiting()) == (0, {})  # high before it was ever low

        for part in ("P1", "P2"):
            plc.write(0, 0, 0)
            assert plc.bit(2) == 0
            plc.write(10, *text(part))
            plc.write(0, 1 | 4)
            plc.write(0, 1 | 4)
            assert (plc.bit(2), plc.read(103)) == (1, [0])
        first, second = services.store.jobs(State.QUEUED)
        assert (first.spec.part_id, first.spec.fields, first.spec.encoder) == ("P1", {"lot": "L7"}, 65540)

        work(services)
        services.store.move(first.id, State.READY, State.DONE)
        services.job_service.cancel(second.id, "someone")
        for passed, state, part, number in ((1, 10, "P1", 1), (0, 13, "P2", 2)):
            plc.write(0, 0)
            eventually(lambda: plc.bit(3))
            assert (plc.bit(4), plc.read(104, 3), tuple(plc.read(110, 16))) == (passed, [state, 0, number], text(part))
            plc.write(0, 2)
            assert plc.bit(3) == 0

        plc.write(0, 0, 0, 9)
        plc.write(0, 1)
        assert plc.read(103) == [403]


def test_commands_the_encoder_and_the_safe_signals(start):
    services, plc = start()
    with served(services), services.redis.pubsub(ignore_subscribe_messages=True) as belt:
        belt.subscribe(BELT_CHANNEL)
        plc.write(0, 0, 0)
        states = [plc.write(1, command) and (*plc.read(101), *plc.read(107)) for command in (3, 2, 1, 2)]
        assert states == [(2, 0), (2, 411), (4, 0), (6, 0)]
        plc.write(4, 2, 5)
        assert json.loads(eventually(belt.get_message)["data"])["report"]["encoder"] == 2 * 65536 + 5
        assert (plc.bit(0), plc.bit(5), plc.bit(7)) == (0, 0, 1)  # no controller: not online, do not run, reject
        assert not plc.write(101, 6)


def test_a_peer_that_is_not_on_the_list_is_turned_away(start):
    services, plc = start(allow=["127.0.0.9"])
    with served(services):
        assert (plc.write(0, 0, 0), plc.read(100)) == (False, [])
