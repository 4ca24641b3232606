"""The station: import, compare the outline, set the pens, and start once."""

from __future__ import annotations

import contextlib
from functools import partial

from curvemark import Paths
from curvemark.pens import NamedPen, Run
from hardware.faults import DeviceFault
from hardware.stations.base import NotSent, Order
from hardware.stations.mark_watch import MarkWatch
from hardware.stations.program import OrderFiles, ProgramStation, Start
from hardware.stations.samlight.client import Client
from hardware.stations.samlight.outline import TRIAL_STROKE, check_outline, would_show_a_mirror
from hardware.stations.samlight.pens import PenSetter
from hardware.stations.text_link import TextLink

_ENTITY = "curvemark"  # the name that the imported drawing gets
_WHOLE_JOB = ""  # in place of an entity's name

# Keep the order, close no paths, and show no dialogs. The flag that centres the drawing must never be set.
_IMPORT_FLAGS = 0x8 | 0x20000 | 0x4000000
_MM_PER_UNIT = 1.0
_NEW_JOB = 3  # a command of ScCciExecCommand
_EXECUTION_STATUS = 3  # a value of ScCciGetLongValue


class SamlightStation(ProgramStation[Client]):
    """An entity has one pen. So each run of paths with one pen is a file and an entity, and one start marks all."""

    _NAME = "SAMLight"
    _REMEDY = "start it, turn on TCP and ASCII mode in its Remote settings, and check station.host and station.port"

    def _connect(self, timeout_s: float) -> Client:
        return Client(TextLink(self._settings, timeout_s))

    def _load(self, link: Client, order: Order, files: OrderFiles) -> Start:
        if link.is_marking():
            raise NotSent("SAMLight is still marking")
        runs = list(order.paths.pens_or(self._line.pen).runs())
        drawings = [_paths_of(run, order.paths) for run in runs]
        if not would_show_a_mirror(drawings):
            link.do("ExecCommand", _NEW_JOB)
            _import(link, _ENTITY, files.add(TRIAL_STROKE, "-trial"))
            check_outline(link, _ENTITY, TRIAL_STROKE, "a trial stroke")
            files.discard()

        link.do("ExecCommand", _NEW_JOB)
        pen_of_entity = {}
        for number, (run, drawing) in enumerate(zip(runs, drawings, strict=True), 1):
            label = "" if number == 1 else f"-{number}"
            entity = _ENTITY + label
            _import(link, entity, files.add(drawing, label))
            check_outline(link, entity, drawing, "the drawing")
            pen_of_entity[entity] = NamedPen(run.name, run.pen)
        PenSetter(link, self._line).apply(pen_of_entity)
        return partial(_start, link, _ENTITY if len(runs) == 1 else _WHOLE_JOB)

    def _describe(self, link: Client) -> str:
        state = "is marking" if link.is_marking() else "is idle"
        sends_watts = "power_pct" in self._line.pen.model_fields_set and self._settings.source != "co2"
        if not sends_watts:
            return state
        try:
            watts = PenSetter(link, self._line).most_watts()
        except NotSent as error:
            raise DeviceFault(str(error), 'set that power in SAMLight, or station.source = "co2"') from None
        return f"{state}, and its 100 % is {watts:g} W"


def _paths_of(run: Run, paths: Paths) -> Paths:
    """They have no pen, so that the file has no layers for SAMLight to choose pens by."""
    starts = paths.starts[run.start : run.end + 1]
    return Paths(paths.points[starts[0] : starts[-1]], starts - starts[0])


def _import(client: Client, entity: str, path: str) -> None:
    client.do("Import", entity, path, "dxf", _MM_PER_UNIT, _IMPORT_FLAGS)


def _start(client: Client, entity: str, watch: MarkWatch) -> bool:
    client.do("MarkEntityByName", entity, 0)  # with 0 it answers without waiting for the mark's end
    try:
        is_confirmed = watch.await_end(lambda: not client.is_marking())
    except TimeoutError:
        with contextlib.suppress(OSError):
            client.stop_marking()
        raise
    status = client.get("GetLongValue", _EXECUTION_STATUS)
    if status != 0:
        raise RuntimeError(f"SAMLight stopped the mark early (execution status {status:g})")
    return is_confirmed
