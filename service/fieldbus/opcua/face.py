"""The handshake as OPC UA variables: what a write to them means, and which of them outlive a restart."""

from __future__ import annotations

import json
import zlib
from functools import partial

from curvemark.config.opcua import MOST_FIELDS
from service.fieldbus.exchange import Bus, Inputs, PartData, Topic, Write, trimmed
from service.fieldbus.handshake import Handshake
from service.fieldbus.opcua.messages import LONGEST_TEXT_BYTES, Exchange, Input, InputValues, WriteInputs, field_input
from service.fieldbus.retained import RetainedFile
from service.replies.refusal import Refusal
from service.runtime.bootstrap import Services

_OPC_UA = Bus("opcua", "OPC UA")
_INPUTS_FILE = "opcua-inputs"
_ESCAPE_BYTES = 6  # JSON takes at most this many for one byte of text
_FILE_BYTES = (MOST_FIELDS + len(Input)) * LONGEST_TEXT_BYTES * _ESCAPE_BYTES
_DAMAGE = f"The file {_INPUTS_FILE} was damaged, so the PLC must write its recipe and fields again"

_TOPICS: dict[str, Topic] = {
    Input.TRIGGER: Topic.TRIGGER,
    Input.COMMAND: Topic.COMMAND,
    Input.ENCODER: Topic.ENCODER,
    Input.SPEED: Topic.SPEED,
    Input.PART_ID: Topic.PART_ID,
}


class OpcUaFace:
    """Holds the variables that the PLC writes, and keeps those that it need not write again after a restart."""

    def __init__(self, services: Services) -> None:
        self._fields = {name: field_input(name) for name in services.line.opcua.fields}
        job_texts = (Input.PART_ID, Input.RECIPE, Input.SURFACE, *self._fields.values())
        self._job_inputs = (Input.COMMAND, Input.USE_TRIGGER_COUNT, *job_texts)
        self._retained_inputs = (*self._job_inputs, Input.TRIGGER_COUNT)

        self._file = RetainedFile(services.data_dir / _INPUTS_FILE, _FILE_BYTES)
        retained = _unpack(self._file.content)
        # An empty recipe is the line's product, so a recipe that was lost must not be taken for an empty one.
        self._has_lost_recipe = retained is None
        self._values: InputValues = retained or {}
        self._handshake = Handshake(services, _OPC_UA, _inputs_in(self._values), self._file)

    async def write(self, request: WriteInputs) -> None:
        before = self._values
        after = {**before, **request.values}
        self._values = after
        if Input.RECIPE in request.values:
            self._has_lost_recipe = False
        must_retain = _differ(before, after, self._retained_inputs) and not self._has_lost_recipe
        write = Write(
            inputs=_inputs_in(after),
            topics=frozenset(_TOPICS[name] for name in request.values if name in _TOPICS),
            part_data=_refuse_lost_recipe if self._has_lost_recipe else partial(self._part_data_in, after),
            retain=partial(self._retain, before, after) if must_retain else None,
            actor=request.actor,
            arrived_at=request.arrived_at,
        )
        await self._handshake.write(write)

    async def read(self) -> Exchange:
        outputs = await self._handshake.read()
        return Exchange(self._values, outputs)

    def watch(self, server_fault: str) -> None:
        self._handshake.watch(_DAMAGE if self._has_lost_recipe else server_fault)

    def _retain(self, before: InputValues, after: InputValues) -> None:
        """Keep the variables as a write has left them. The count changes too often to wait for the disk."""
        retained = {name: value for name, value in after.items() if name in self._retained_inputs}
        self._file.save(_pack(retained), sync=_differ(before, after, self._job_inputs))

    def _part_data_in(self, values: InputValues) -> PartData:
        has_count = values.get(Input.USE_TRIGGER_COUNT, False)
        return PartData(
            part_id=trimmed(values.get(Input.PART_ID, "")),
            recipe=trimmed(values.get(Input.RECIPE, "")),
            surface=trimmed(values.get(Input.SURFACE, "")),
            fields={name: trimmed(values.get(variable, "")) for name, variable in self._fields.items()},
            trigger_count=values.get(Input.TRIGGER_COUNT, 0) if has_count else None,
        )


def _refuse_lost_recipe() -> PartData:
    raise Refusal(422, "bad_request", _DAMAGE)


def _inputs_in(values: InputValues) -> Inputs:
    return Inputs(
        trigger=values.get(Input.TRIGGER, False),
        result_acknowledge=values.get(Input.RESULT_ACKNOWLEDGE, False),
        command=values.get(Input.COMMAND, 0),
        heartbeat=values.get(Input.HEARTBEAT, 0),
        encoder=values.get(Input.ENCODER, 0),
        speed_mm_s=values.get(Input.SPEED, 0.0),
    )


def _differ(before: InputValues, after: InputValues, names: tuple[str, ...]) -> bool:
    return any(before.get(name) != after.get(name) for name in names)


def _pack(values: InputValues) -> bytes:
    """JSON behind its checksum, since a power cut may leave a file of several sectors half written."""
    document = json.dumps(values, ensure_ascii=False).encode()
    return b"%d %b" % (zlib.crc32(document), document)


def _unpack(content: bytes) -> InputValues | None:
    """The values in a file, which are none in a new one. None if it is damaged."""
    if not any(content):
        return {}
    checksum, _, document = content.rstrip(b"\0").partition(b" ")
    if checksum != b"%d" % zlib.crc32(document):
        return None
    return dict(json.loads(document))
