"""What OPC UA's handshake keeps over a restart, and how it stands beside Modbus's. No server is started."""

import asyncio
import time

import pytest
from fastapi.testclient import TestClient

from curvemark import InputError, Line
from curvemark.config.opcua import MOST_FIELDS
from service.api.app import create_app
from service.fieldbus import handshake
from service.fieldbus.modbus.face import ModbusFace
from service.fieldbus.opcua.face import OpcUaFace
from service.fieldbus.opcua.messages import LONGEST_TEXT_BYTES, WriteInputs
from service.runtime.bootstrap import Services
from workers.jobs.job import State

JOB = {"Recipe": "ticks", "Surface": "ball.stl", "Fields.lot": "L7"}


def write(face, **values):
    """Write, and return the outputs."""

    async def exchange():
        await face.write(WriteInputs(values, "plc", time.time()))
        return (await face.read()).outputs

    return asyncio.run(exchange())


def trigger(face, **values):
    write(face, Trigger=False)
    return write(face, Trigger=True, **values)


def test_the_jobs_inputs_outlive_a_restart(client, services):
    write(OpcUaFace(services), **JOB, PartId="P1", TriggerCount=7, UseTriggerCount=True)
    assert trigger(OpcUaFace(services)).trigger_code == 0
    (job,) = services.store.everything()
    assert (job.spec.part_id, job.spec.recipe, job.spec.fields, job.spec.encoder) == ("P1", "ticks", {"lot": "L7"}, 7)


def test_a_trigger_that_was_left_high_over_a_restart_fires_nothing(client, services):
    face = OpcUaFace(services)
    write(face, **JOB, ResultAcknowledge=False)
    assert not write(face, Trigger=True).trigger_acknowledged
    assert list(services.store.everything()) == []


def test_the_longest_texts_are_kept_whole(redis, redis_url, tmp_path):
    names = [f"{number:064}" for number in range(MOST_FIELDS)]
    services = Services(redis_url, tmp_path, Line.parse({"opcua": {"fields": names}}))
    inputs = ["PartId", "Recipe", "Surface", *(f"Fields.{name}" for name in names)]
    values = dict.fromkeys(inputs, "\x01" * LONGEST_TEXT_BYTES)
    write(OpcUaFace(services), **values)
    assert asyncio.run(OpcUaFace(services).read()).inputs == values


def test_a_recipe_that_was_lost_is_not_taken_for_the_lines_product(client, services, tmp_path):
    write(OpcUaFace(services), **JOB)
    file = tmp_path / "opcua-inputs"
    file.write_bytes(file.read_bytes().replace(b"L7", b"L8"))
    conditions = services.line_monitor.alarm_conditions
    for _ in range(2):  # a second restart does not mend it
        face = OpcUaFace(services)
        assert trigger(face, PartId="P1").trigger_code == 401
        face.watch("")
        assert "damaged" in conditions["opcua"]
    assert trigger(face, **JOB).trigger_code == 0
    face.watch("")
    assert "opcua" not in conditions


def test_a_result_goes_only_to_the_protocol_that_triggered_its_part(client, services):
    modbus = ModbusFace(services)
    trigger(OpcUaFace(services), **JOB, PartId="P1")
    (job,) = services.store.everything()
    services.store.move(job.id, State.QUEUED, State.DONE)
    assert asyncio.run(modbus.handshake.read()).result is None
    assert trigger(OpcUaFace(services), PartId="P1").result.passed  # fetched after a restart


def test_one_protocols_watch_leaves_the_others_heartbeat_alarm(services, monkeypatch):
    face = OpcUaFace(services)
    conditions = services.line_monitor.alarm_conditions
    write(face, Heartbeat=1)
    with monkeypatch.context() as patch:
        patch.setattr(handshake, "_PLC_SILENCE_S", -1.0)
        face.watch("")
        ModbusFace(services).handshake.watch()
        assert conditions["plc"] == "The PLC's OPC UA heartbeat has stopped"
    monkeypatch.setattr(handshake, "_PLC_SILENCE_S", 3600.0)
    face.watch("")
    assert "plc" not in conditions


def test_the_api_does_not_start_without_the_package(redis, redis_url, tmp_path, monkeypatch):
    monkeypatch.setattr("service.fieldbus.opcua.installed.find_spec", lambda name: None)
    services = Services(redis_url, tmp_path, Line.parse({"opcua": {"enabled": True}}))
    with pytest.raises(InputError, match=r"pip install '\.\[opcua\]'"), TestClient(create_app(services)):
        pass
