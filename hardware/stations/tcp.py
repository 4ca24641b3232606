"""A marking program that takes the lines of text that line.toml gives, such as BeamServer."""

from __future__ import annotations

import re
from collections.abc import Mapping
from functools import partial

from curvemark.config.station import Command
from hardware.stations.base import Order
from hardware.stations.folder import safe_text
from hardware.stations.mark_watch import MarkWatch
from hardware.stations.program import OrderFiles, ProgramStation, Start
from hardware.stations.text_link import TextLink

_PLACEHOLDER = re.compile(r"\{(file|job|part)\}")


class TemplateStation(ProgramStation[TextLink]):
    """A part id is put into a command only as `safe_text`."""

    _NAME = "the station"
    _REMEDY = "start the program's remote control, and check station.host, station.port and station.finished"

    def _connect(self, timeout_s: float) -> TextLink:
        return TextLink(self._settings, timeout_s)

    def _load(self, link: TextLink, order: Order, files: OrderFiles) -> Start:
        values = {"file": files.add(order.paths), "job": order.job_id, "part": safe_text(order.part_id)}
        for command in self._settings.load:
            self._execute(link, command, values)
        return partial(self._start, link, values)

    def _describe(self, link: TextLink) -> str:
        query = self._settings.finished
        if query is None or _PLACEHOLDER.search(query.send):  # there is no job to ask about
            return "takes connections"
        self._execute(link, query, {})  # an idle program says that it has finished
        return "is idle"

    def _start(self, link: TextLink, values: Mapping[str, str], watch: MarkWatch) -> bool:
        for command in self._settings.start:
            self._execute(link, command, values)
        query = self._settings.finished
        if query is None:
            return False

        def says_finished() -> bool:
            reply = self._ask(link, query, values)
            return bool(re.search(query.expect, reply))

        return watch.await_end(says_finished)

    def _execute(self, link: TextLink, command: Command, values: Mapping[str, str]) -> None:
        """Send a command whose reply must be as expected."""
        reply = self._ask(link, command, values)
        if not re.search(command.expect, reply):
            raise RuntimeError(f"the station answered {reply!r} to {command.send!r}")

    def _ask(self, link: TextLink, command: Command, values: Mapping[str, str]) -> str:
        """Send a command with its placeholders filled in, and return the reply."""
        text = _PLACEHOLDER.sub(lambda match: values[match[1]], command.send)
        return link.ask(text, command.lines, self._settings.failure)
