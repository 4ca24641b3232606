"""The code reader, with its driver. It reads the codes that really lie in its view."""

from tests.support.virtual_line.timeline import Outage
from workers.controller.tracking.events import ReaderAnswered, ReaderChecked

_PROBE_S = 0.5
_TIMEOUT_S = 0.3
_FAULT = "it is unplugged"


class Reader:
    """`delay` is by how much its next picture will be late."""

    def __init__(self, setup, timeline, plant, service, random):
        self._setup = setup
        self._timeline = timeline
        self._plant = plant
        self._service = service
        self._random = random
        self.unplugged = Outage(timeline)
        self.blinded = Outage(timeline)
        self.delay = 0.0
        timeline.every(_PROBE_S, lambda: service.tell(ReaderChecked(_FAULT if self.unplugged else "")))

    def trigger(self, answer):
        """`answer` is called once, with what the driver makes of it."""
        if self.unplugged:
            self._timeline.after(self._random.choice([0.001, 1.0]), answer, ReaderAnswered(fault=_FAULT))
        else:
            self._timeline.after(self._random.uniform(0.002, 0.015) + self.delay, self._take_picture, answer)
        self.delay = 0.0

    def _take_picture(self, answer):
        on_axis = self._plant.belt.position() - self._setup.reader_x
        present = [part for part in self._plant.on_belt if not part.is_removed]
        codes = [code for part in present for code in part.codes]
        texts = [code.text.encode() for code in codes if abs(code.place - on_axis) < self._setup.reader_view / 2]
        if self.unplugged:
            answer(ReaderAnswered(fault=_FAULT))
        elif self.blinded or not texts:
            self._timeline.after(_TIMEOUT_S, answer, ReaderAnswered((b"NOREAD",)))
        else:
            # Like most readers, it stops at the first code that it finds.
            self._timeline.after(
                self._random.uniform(0.002, 0.015), answer, ReaderAnswered((self._random.choice(texts),))
            )
