"""The station under the real controller, judged by the simulator's inspector."""

import math

from hardware.stations.rtc import RtcStation
from service.previews import tasks
from tests.support import line_rig
from tests.support.rtc_stand_in import DELIVERED, REQUEST_LOST, burn_of
from workers.controller.shell.marker import Marker
from workers.controller.tracking.events import BeltReported

_TICK_S = 0.02  # the line rig's
_TENDING_S = 0.004


class RtcLine(line_rig.Rig):
    """The rig with a card in place of its HTTP station. The card has a clock that runs between the rig's ticks too."""

    def __init__(self, redis_url, folder, card):
        self.card = card
        self.card_clock = _CardClock(self)
        station = {"kind": "rtc", "rtc": card.settings(encoder_ratio=4), "tracks_belt": True}
        super().__init__(redis_url, folder, line_rig.line_for("fly", station))
        card.now = self.card_clock.monotonic
        card.encoder = lambda input, instant: math.floor(4 * self.line.conveyor.counts_per_mm * self._belt_at(instant))

    def restart_controller(self):
        super().restart_controller()
        self.station = RtcStation(self.line, self.card_clock, own_thread=False)
        self._marker = Marker(self.line, self.services.store, self, self._lease, self.card_clock)
        self._is_marking = False
        poll = self._line_feed.poll
        self._line_feed.poll = lambda wait_s: [self._pass_count(event) for event in poll(wait_s)]

    def mark(self, order):
        """Pass an order on, and have the inspector measure whatever the card fired."""
        firings_before = len(self.card.firings())
        self._is_marking = True
        try:
            return self.station.mark(order)
        finally:
            self._is_marking = False
            job = self.services.job_service.get(order.job_id)
            for strokes in self.card.firings()[firings_before:]:
                artwork = self.services.previewer.run(tasks.flat_dxf, job.spec, {})
                self.inspector.inspect(burn_of(strokes, self._belt_at), int(order.part_id), [artwork])

    def _belt_at(self, instant):
        return self.motion.position(self._began + instant)

    def _pass_count(self, event):
        if isinstance(event, BeltReported) and event.reading.count is not None:
            self.station.note_count(event.reading.count, event.reading.time, event.reading.stamped)
        return event

    def _advance(self):
        while not self._is_marking and self.card_clock.now + _TENDING_S < self.monotonic() + _TICK_S:
            self.card_clock.now += _TENDING_S
            self.station.tend()
        super()._advance()
        self.card_clock.now = max(self.card_clock.now, self.monotonic())


class _CardClock:
    def __init__(self, rig):
        self.now = 0.0
        self._rig = rig

    def monotonic(self):
        return self.now

    def sleep(self, seconds):
        self.now += seconds
        while self._rig.monotonic() + _TICK_S <= self.now:
            self._rig.sleep(_TICK_S / 2)  # which takes it one tick on


def test_every_part_gets_its_own_true_mark(redis, redis_url, tmp_path, card):
    rig = RtcLine(redis_url, tmp_path, card)
    report = rig.run()
    assert rig.endings() == ["done"] * 4
    assert (report["good"], report["rejected"], report["wrong_part"], report["double_marked"]) == (4, 0, 0, 0)
    assert report["max_placement_error_mm"] < 1


def test_a_link_that_is_lost_in_mid_mark_lets_no_doubtful_part_pass(redis, redis_url, tmp_path, card):
    def link(function):
        is_cut = function == "get_status" and card.bench.stroke_count > 0 and card.bench.resets == 1
        return REQUEST_LOST if is_cut else DELIVERED

    rig = RtcLine(redis_url, tmp_path, card)
    card.link = link
    report = rig.run()
    assert (rig.endings()[0], rig.endings()[-1]) == ("uncertain station_lost", "done")
    assert (report["escaped"], report["foreign_ink"], report["double_marked"]) == (0, 0, 0)
