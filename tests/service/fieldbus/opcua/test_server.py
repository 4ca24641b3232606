"""The OPC UA server, with node-opcua as its client. A start takes seconds, so the tests share one service."""

import asyncio
import contextlib
import itertools
import json
import os
import re
import shutil
import signal
from dataclasses import dataclass
from datetime import timedelta
from pathlib import Path

import asyncua
import httpx
import pytest
from asyncua.crypto.security_policies import SecurityPolicyBasic256Sha256
from asyncua.ua import MessageSecurityMode, uaerrors
from redis import RedisError

from curvemark import Line
from service.fieldbus.opcua import certificates
from service.runtime.bootstrap import Services
from tests.support.manual import ROOT
from tests.support.opcua_client import ClientError, NodeOpcUa, needs_node_opcua
from tests.support.service import eventually, free_port, served
from workers.controller.channels import BELT_CHANNEL
from workers.jobs.job import State

pytestmark = needs_node_opcua

BASE = "BaseStateMachine"
MACHINE = f"{BASE}.MachineState"
EXECUTE = f"{MACHINE}.ExecuteState"
NOT_ACTIVE = "BadStateNotActive"
DENIED = "BadUserAccessDenied"
HANG_S = 30  # this only stops a broken test from hanging

_part_numbers = itertools.count()


@dataclass
class Rig:
    services: Services
    api: httpx.Client
    node: NodeOpcUa
    keys: dict[str, str]  #: by role

    @property
    def url(self):
        return f"opc.tcp://127.0.0.1:{self.services.line.opcua.port}"

    @property
    def folder(self):
        return self.services.data_dir / "opcua"

    def connect(self, role, **security):
        return self.node.connect(self.url, self.keys[role], **security)

    def introduce(self, application):
        return self.node.introduce(self.url, self.services.data_dir, application)

    def job(self, part_id):
        store = self.services.store
        job_id = store.look_up(part_id).job_id
        return job_id and self.services.job_service.get(job_id)

    def audited(self):
        return [(entry["actor"], entry["action"]) for entry in self.services.audit.entries(100, 2**62)]


@pytest.fixture(scope="module")
def rig(redis_url, tmp_path_factory, samples):
    line = {
        "camera": {"kind": "flexx2"},  # no controller runs, so it is never opened
        "conveyor": {"mode": "indexed", "recipe": "usual"},
        "opcua": {"enabled": True, "port": free_port(), "fields": ["lot", "shift"], "serial_number": "SN-7"},
    }
    services = Services(redis_url, tmp_path_factory.mktemp("data"), Line.parse(line))
    services.redis.flushall()
    keys = {role: services.keys.add(f"the-{role}", role) for role in ("viewer", "runner", "machine", "admin")}
    with contextlib.closing(NodeOpcUa(tmp_path_factory.mktemp("client"))) as node, served(services) as api:
        api.headers["Authorization"] = f"Bearer {keys['admin']}"
        for name, data in samples.items():
            api.put(f"/v1/files/{name}", content=data).raise_for_status()
        numbered = {"text": "{serial}", "text_height": 3, "counters": {"serial": {"start": 41}}}
        api.put("/v1/recipes/numbered", json=numbered).raise_for_status()
        api.put("/v1/recipes/usual", json={"pattern": "ticks.dxf"}).raise_for_status()
        rig = Rig(services, api, node, keys)
        rig.introduce("plc")
        yield rig


@pytest.fixture
def plc(rig):
    """A session with a machine's key, which has armed the handshake and left its texts empty."""
    with rig.connect("machine") as session:
        session.write_inputs(Trigger=False, Command=0, UseTriggerCount=False, Recipe="", Surface="", lot="", shift="")
        yield session


def trigger(plc, **inputs):
    """Trigger a new part in one write. Returns its id and the trigger's code."""
    part_id = f"P{next(_part_numbers)}"
    assert set(plc.write_inputs(Trigger=True, PartId=part_id.ljust(20), **inputs)) == {"Good"}
    is_acknowledged, code = plc.outputs("TriggerAcknowledged", "TriggerCode")
    assert is_acknowledged
    plc.write_inputs(Trigger=False)
    return part_id, code


def finish(rig, plc, part_id, state=State.DONE):
    """End a job, and acknowledge its result. Returns the result's part id, its state and whether it is a pass."""
    rig.services.store.move(rig.job(part_id).id, State.QUEUED, state)
    eventually(lambda: plc.outputs("ResultValid") == [True], HANG_S)
    result = plc.outputs("ResultPartId", "ResultState", "Pass")
    plc.write_inputs(ResultAcknowledge=True)
    assert plc.outputs("ResultValid", "Pass") == [False, False]
    plc.write_inputs(ResultAcknowledge=False)
    return result


def set_product(session, recipe, surface="", **fields):
    texts = (recipe, surface, list(fields), list(fields.values()))
    return session.call("SetProduct", *(["String", text] for text in texts))


# Who gets in


def test_every_endpoint_is_encrypted_and_wants_a_password(rig):
    endpoints = rig.node.ask("endpoints", url=rig.url)
    assert [(each["mode"], each["users"]) for each in endpoints] == [("SignAndEncrypt", ["UserName"])] * 3
    assert {each["certificate"] for each in endpoints} == {(rig.folder / "server.der").read_bytes().hex()}
    for endpoint in endpoints:
        with rig.connect("viewer", policy=endpoint["policy"]) as viewer:
            assert viewer.read("Identification.SerialNumber") == ["SN-7"]


@pytest.mark.parametrize(("password", "cause"), [("admin", DENIED), ("", DENIED), (None, "ANONYMOUS")])
def test_a_client_without_a_key_is_refused(rig, password, cause):
    with pytest.raises(ClientError, match=cause):
        rig.node.connect(rig.url, password)


async def ask_for_session(rig, mode=None, folder=None):
    """node-opcua keeps to the endpoints that it is offered, so asyncua's client has to ask for the others."""
    client = asyncua.Client(rig.url, timeout=HANG_S)
    if mode is not None:
        files = (folder / "server.der", folder / "server-key.pem")
        server = rig.folder / "server.der"
        await client.set_security(SecurityPolicyBasic256Sha256, *files, server_certificate=server, mode=mode)
    await client.connect_sessionless()
    try:
        await client.create_session()
    finally:
        await client.disconnect_sessionless()


def test_the_channel_for_discovery_gives_no_session(rig):
    with pytest.raises(uaerrors.BadSecurityModeRejected):
        asyncio.run(ask_for_session(rig))


@pytest.mark.parametrize(
    ("mode", "hours_left", "refusal"),
    [
        (MessageSecurityMode.Sign, 1, uaerrors.BadSecurityChecksFailed),
        (MessageSecurityMode.SignAndEncrypt, -1, uaerrors.BadCertificateTimeInvalid),
    ],
)
def test_trust_excuses_neither_a_plain_channel_nor_an_old_certificate(
    rig, tmp_path, monkeypatch, mode, hours_left, refusal
):
    monkeypatch.setattr(certificates, "_LIFETIME", timedelta(hours=hours_left))
    certificates.ensure_identity(tmp_path, rig.services.line.opcua)
    shutil.copy(tmp_path / "opcua" / "server.der", rig.folder / "trusted" / "other.der")
    with pytest.raises(refusal):
        asyncio.run(ask_for_session(rig, mode, tmp_path / "opcua"))


def test_a_withdrawn_key_ends_its_session(rig):
    with rig.node.connect(rig.url, rig.services.keys.add("leaver", "machine")) as leaver:
        assert leaver.write_inputs(lot="L1") == ["Good"]
        rig.services.keys.remove("leaver")
        with pytest.raises(ClientError):
            leaver.write_inputs(lot="L2")
        eventually(lambda: leaver.ask("isLost"), HANG_S)
    with rig.connect("viewer") as viewer:
        assert viewer.read("Handshake.Inputs.Fields.lot") == ["L1"]


def test_a_certificate_that_leaves_the_trust_list_ends_its_session(rig, plc):
    certificate = rig.introduce("scada")
    with rig.connect("viewer", application="scada") as scada:
        certificate.unlink()
        eventually(lambda: scada.ask("isLost"), HANG_S)
    assert not plc.ask("isLost")


@pytest.mark.parametrize(
    ("role", "rights"),
    [("viewer", [False, False, False]), ("runner", [False, True, True]), ("machine", [True, True, False])],
)
def test_each_role_has_the_rights_that_it_has_over_http(rig, role, rights):
    with rig.connect(role) as session:
        (writing,) = session.write_inputs(Trigger=False)
        commanding = session.call(f"{EXECUTE}.Unhold")
        acknowledging = session.call("Alarms.Acknowledge", ["UInt64", 1])
        assert [status != DENIED for status in (writing, commanding, acknowledging)] == rights
        assert (set_product(session, "unknown") != DENIED) == (commanding != DENIED)

        (access_level,) = session.read("Handshake.Inputs.Trigger", attribute="UserAccessLevel")
        executable = session.read(f"{EXECUTE}.Unhold", "Alarms.Acknowledge", attribute="UserExecutable")
        assert [access_level == 3, *executable] == rights


def test_not_even_an_admin_writes_anything_but_the_inputs(rig):
    with rig.connect("admin") as admin:
        values = {"Handshake.Outputs.Run": ["Boolean", True], "i=2267": ["Byte", 0], "Nothing": ["Byte", 0]}
        assert admin.ask("write", values=values) == ["BadNotWritable", "BadNotWritable", "BadNodeIdUnknown"]


# The nodes


def test_the_manual_names_every_node_and_each_can_be_read(rig, plc):
    nodes = plc.ask("browse", path="Curvemark")
    documented = set(re.findall(r"\w+", " ".join(re.findall(r"`[^`\n]+`", (ROOT / "docs/opcua.md").read_text()))))
    assert {path.split(".")[-1] for path in nodes} - documented <= {"InputArguments", "shift"}

    variables = [path for path, kind in nodes.items() if kind == "Variable" and not path.endswith("InputArguments")]
    values = dict(zip(variables, plc.read(*variables), strict=True))
    assert [path for path, value in values.items() if value is None or str(value).startswith("Bad")] == []
    assert values["Identification.ProductInstanceUri"] == plc.read("i=2254")[0][0]  # the server's application URI
    assert values["MachineryBuildingBlocks.MachineryItemState.CurrentState"] == "NotAvailable"
    assert [values[f"Handshake.Outputs.{name}"] for name in ("Online", "Run", "Reject")] == [False, False, True]
    assert "Curvemark.Identification" in plc.ask("browse", path="PackMLObjects")


def test_packmls_methods_drive_its_nested_states(rig, plc):
    steps = [
        (f"{EXECUTE}.Suspend", [5, "Cleared", "Running", "Suspended"]),
        (f"{EXECUTE}.Unsuspend", [6, "Cleared", "Running", "Execute"]),
        (f"{EXECUTE}.Hold", [11, "Cleared", "Running", "Held"]),
        (f"{MACHINE}.Stop", [2, "Cleared", "Stopped", NOT_ACTIVE]),
        (f"{BASE}.Abort", [9, "Aborted", NOT_ACTIVE, NOT_ACTIVE]),
        (f"{BASE}.Clear", [2, "Cleared", "Stopped", NOT_ACTIVE]),
        (f"{MACHINE}.Reset", [4, "Cleared", "Running", "Idle"]),
        (f"{EXECUTE}.Start", [6, "Cleared", "Running", "Execute"]),
    ]
    for method, states in steps:
        assert plc.call(method) == "Good"
        assert plc.read("Status.StateCurrent", *(f"{each}.CurrentState" for each in (BASE, MACHINE, EXECUTE))) == states
    assert ("the-machine", "line start") in rig.audited()
    assert plc.call(f"{BASE}.Clear") == "BadInvalidState"
    assert "does not take clear" in plc.read("Status.LastRefusal")[0]


def test_a_plc_that_cannot_call_methods_writes_the_command(plc):
    for command, state, code in ((4, 11, 0), (2, 11, 411), (77, 11, 401), (5, 6, 0)):
        plc.write_inputs(Command=command)
        assert plc.read("Status.StateCurrent", "Handshake.Outputs.CommandCode") == [state, code]


@pytest.mark.parametrize(
    ("arguments", "status"),
    [
        ([], "BadArgumentsMissing"),
        ([["String", ""]] * 5, "BadTooManyArguments"),
        ([["String", "usual"]] * 4, "BadInvalidArgument"),
        ([["String", text] for text in ("usual", "", ["lot"], [])], "BadInvalidArgument"),
        ([["String", text] for text in ("usual", "", ["lot", "lot "], ["1", "2"])], "BadInvalidArgument"),
        ([["String", text] for text in ("unknown", None, [], [])], "BadNotFound"),
        ([["String", text] for text in ("usual", "unknown.stl", [], [])], "BadNotFound"),
    ],
)
def test_a_wrong_product_changes_nothing(rig, plc, arguments, status):
    before = rig.services.products.current()
    assert plc.call("SetProduct", *arguments) == status
    assert rig.services.products.current().number == before.number


def test_an_alarm_shows_until_it_has_gone_and_is_acknowledged(rig, plc):
    def jam():
        codes, *details = plc.read(*(f"Alarms.{name}" for name in ("Codes", "Ids", "Active", "AcknowledgedBy")))
        return [column[codes.index("jam")] for column in details] if "jam" in codes else None

    conditions = rig.services.line_monitor.alarm_conditions
    conditions["jam"] = "The infeed is jammed"
    rig.services.line_monitor.watch()
    alarm_id, *state = eventually(jam, HANG_S)
    assert state == [True, ""]
    with rig.connect("runner") as runner:
        assert runner.call("Alarms.Acknowledge", ["UInt64", alarm_id]) == "Good"
    assert jam() == [alarm_id, True, "the-runner"]
    assert ("the-runner", "acknowledge") in rig.audited()
    del conditions["jam"]
    rig.services.line_monitor.watch()
    eventually(lambda: jam() is None, HANG_S)


def test_values_that_the_service_cannot_give_are_bad_and_not_old(rig, plc, monkeypatch):
    def fail():
        raise RedisError("away")

    paths = ("Counters.Parts", f"{BASE}.CurrentState")
    with monkeypatch.context() as patch:
        patch.setattr(rig.services.products, "current", fail)
        patch.setattr(rig.services.line_monitor, "state", fail)
        eventually(lambda: plc.read(*paths) == ["BadNoCommunication"] * 2, HANG_S)
    eventually(lambda: "BadNoCommunication" not in plc.read(*paths), HANG_S)


# The handshake


def test_a_trigger_makes_a_job_in_the_keys_name_and_gets_its_result(rig, plc):
    inputs = {"Recipe": "usual   ", "Surface": "ball.stl\0\0", "lot": " Lé 7  ", "shift": "  "}
    part_id, code = trigger(plc, **inputs, TriggerCount=2**32 - 1, UseTriggerCount=True)
    spec = rig.job(part_id).spec
    assert (code, spec.recipe, spec.surface, spec.fields) == (0, "usual", "ball.stl", {"lot": "Lé 7"})
    assert (spec.encoder, spec.requested_by) == (2**32 - 1, "the-machine")
    assert finish(rig, plc, part_id) == [part_id, 10, True]

    plc.write_inputs(Trigger=True)
    assert plc.outputs("TriggerCode", "ResultValid") == [406, False]


def test_a_write_with_one_wrong_value_triggers_nothing(rig, plc):
    for wrong, status in (({"lot": "x" * 257}, "BadOutOfRange"), ({"lot": True}, "BadTypeMismatch")):
        assert plc.write_inputs(Trigger=True, PartId="never", **wrong) == ["BadOperationAbandoned"] * 2 + [status]
    assert plc.write_inputs(Speed=-1.0) == ["BadOutOfRange"]
    assert (plc.outputs("TriggerAcknowledged"), rig.job("never")) == ([False], None)


def test_a_new_product_marks_the_next_parts_and_counts_them(rig, plc):
    assert set_product(plc, "numbered ", lot="L9  ") == "Good"
    assert plc.read("Product.Recipe", "Product.FieldNames", "Product.FieldValues") == ["numbered", ["lot"], ["L9"]]
    assert ("the-machine", "line recipe") in rig.audited()
    for state in (State.DONE, State.REJECTED):
        part_id, _ = trigger(plc, shift="B")
        spec = rig.job(part_id).spec
        assert (spec.recipe, spec.fields) == ("numbered", {"lot": "L9", "shift": "B"})
        finish(rig, plc, part_id, state)
    counters = [f"Counters.{name}" for name in ("Parts", "Good", "Rejected", "SerialNames", "SerialValues")]
    eventually(lambda: plc.read(*counters) == [2, 1, 1, ["serial"], [42]], HANG_S)


def test_the_encoders_count_reaches_the_controller(rig, plc):
    with rig.services.redis.pubsub(ignore_subscribe_messages=True) as belt:
        belt.subscribe(BELT_CHANNEL)
        belt.get_message(timeout=HANG_S)
        plc.write_inputs(Encoder=70_000)
        assert json.loads(eventually(belt.get_message)["data"])["report"]["encoder"] == 70_000


def test_a_subscriber_hears_of_what_is_done_over_http(rig):
    with rig.connect("viewer") as viewer:
        viewer.ask("subscribe", paths=["Status.StateCurrent"])
        eventually(lambda: viewer.ask("changes"), HANG_S)
        for command, state in (("hold", 11), ("unhold", 6)):
            rig.api.post("/v1/line/command", json={"command": command}).raise_for_status()
            eventually(lambda state=state: viewer.ask("changes")[-1][1] == state, HANG_S)
        assert [state for _, state in viewer.ask("changes")] == [6, 11, 6]


def test_a_server_that_dies_is_replaced_and_loses_no_result(rig, plc):
    part_id, _ = trigger(plc, Recipe="usual")
    os.kill(own_server_process(), signal.SIGKILL)
    eventually(lambda: "opcua" in alarm_conditions(rig), HANG_S)
    with rig.connect("machine") as again:
        assert finish(rig, again, part_id) == [part_id, 10, True]
    eventually(lambda: "opcua" not in alarm_conditions(rig), HANG_S)


def alarm_conditions(rig):
    return rig.services.line_monitor.alarm_conditions


def own_server_process():
    """The id of the OPC UA server that is a child of this process."""
    children = [pid for tasks in Path("/proc/self/task").glob("*/children") for pid in tasks.read_text().split()]
    (server,) = [pid for pid in children if b"opcua.server" in Path(f"/proc/{pid}/cmdline").read_bytes()]
    return int(server)
