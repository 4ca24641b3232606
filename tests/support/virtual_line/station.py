"""The marking station, with its driver. It burns where the belt really is."""

import math
import statistics

from hardware.stations.base import Receipt
from tests.support.virtual_line.plant import STEP_S, Code
from tests.support.virtual_line.setup import TIMEOUT_S
from workers.controller.tracking.events import MarkProfile, Outcome, StationAnswered, Vertex
from workers.jobs.job import Problem

_HALF_FIELD_MM = 50.0
_ANSWER_S = 0.005
# Where along x the beam is at even steps of a mark's time, as shares of half the mark's length.
_COURSE = (0.2, -1.0, -0.5, 1.0, 0.0, -0.8, 0.9, 0.4, -0.3)
#: Troubles that spoil the ink itself. Only a reader can find them out.
FLAWS = ("leaves no ink", "draws another file", "is cut off")


def profile_for(setup):
    step_s = setup.mark_s / (len(_COURSE) - 1)
    vertices = tuple(Vertex(step * step_s, share * setup.mark_length / 2) for step, share in enumerate(_COURSE))
    return MarkProfile(vertices, setup.mark_s, setup.lean)


def field_span(profile, order):
    least_x, greatest_x = profile.span(order.speed)
    return order.offset_mm + least_x, order.offset_mm + greatest_x


def reaches(profile, order):
    return all(abs(x) <= _HALF_FIELD_MM for x in field_span(profile, order))


class Station:
    """`trouble` is what will go wrong with the next order, and `delay` by how much if that is a late start."""

    def __init__(self, setup, timeline, plant, random):
        self._setup = setup
        self._timeline = timeline
        self._plant = plant
        self._random = random
        self._profile = profile_for(setup)
        self._follows_belt = setup.station in ("count", "following")
        self.trouble = None
        self.delay = 0.0

    def mark(self, order, job, answer):
        """Take an order. `answer` is called once, with what the driver makes of it."""
        trouble = self.trouble
        self.trouble = None
        now = self._timeline.now
        if trouble == "refuses":
            answer(StationAnswered(Outcome.REFUSED, Problem(code="station_unavailable", message="it is off")))
        elif trouble == "too late" or now > order.expires:
            answer(_TOO_LATE)
        elif trouble == "loses the order":
            self._timeline.after(self._random.choice([0.01, TIMEOUT_S]), answer, self._unknown(order))
        else:
            job.flaw = trouble if trouble in FLAWS else None
            if trouble in ("loses its answer", "is cut off"):
                self._timeline.after(self._random.choice([0.01, TIMEOUT_S]), answer, self._unknown(order))
                answer = _ignore
            elif self._setup.station == "silent":
                answer(self._accepted(order, Receipt("delivered")))
                answer = _ignore
            self._await_start(order, job, answer, trouble)

    def _await_start(self, order, job, answer, trouble):
        now = self._timeline.now
        if order.start_count is not None:
            if self._plant.belt.mm_until(order.start_count) < 0:
                answer(_TOO_LATE)
            else:
                self._watch_count(order, job, answer)
            return
        start = max(order.start_at or now, now)
        if self._setup.station == "folder":
            start += self._random.uniform(0.1, 0.5)
        elif self._setup.station == "silent" and order.start_at is None:
            start += self._random.uniform(0, order.expires - now)
        elif answer is not _ignore and trouble == "starts late":
            start += self.delay
        elif answer is not _ignore and trouble == "starts at once":
            start = now
        self._begin(order, job, answer, start)

    def _watch_count(self, order, job, answer):
        belt = self._plant.belt
        now = self._timeline.now
        short_mm = belt.mm_until(order.start_count, now - STEP_S)
        if short_mm <= 0:
            overshoot_s = min(-short_mm / max(belt.speed, 1), STEP_S)
            self._begin(order, job, answer, now - STEP_S - overshoot_s)
        elif now - STEP_S > order.expires:
            answer(_TOO_LATE)
        else:
            self._timeline.after(STEP_S, self._watch_count, order, job, answer)

    def _begin(self, order, job, answer, start):
        slowness = 1.04 if self._follows_belt else 1.0  # no timing model is exact
        end = start + self._setup.mark_s * slowness
        self._timeline.at(end + STEP_S, self._burn, order, job, start, slowness)
        started_at = start if self._setup.tells_start and self._setup.station != "folder" else None
        self._timeline.at(end + _ANSWER_S, answer, self._accepted(order, Receipt("marked", started_at=started_at)))

    def _burn(self, order, job, start, slowness):
        belt = self._plant.belt
        scale = 1 - self._setup.lean  # from the focal plane to the mark's height
        landings = []
        for seconds, x in self._profile.extremes:
            time = start + seconds * slowness
            beam_x = order.offset_mm + x + order.speed * seconds
            if self._follows_belt:
                counted_mm = belt.counted_mm(time) - belt.counted_mm(start)
                beam_x += scale * (counted_mm - order.speed * seconds)
            beam_x = min(max(beam_x, -_HALF_FIELD_MM), _HALF_FIELD_MM)
            landings.append(belt.position(time) - beam_x)
        job.firings += 1
        self._plant.ink(job.part, job.y, landings, [x for _, x in self._profile.extremes])
        if job.flaw and job.part:
            job.part.marks[-1] = [math.inf]

        has_code = job.flaw != "leaves no ink" and not (job.flaw == "is cut off" and self._setup.ends_in_code)
        if has_code and self._setup.reader_x:
            text = "an old serial" if job.flaw == "draws another file" else self._setup.code_text(job.news.id)
            self._plant.leave_code(Code(text, statistics.fmean(landings)), job.y)

    def _accepted(self, order, receipt):
        return StationAnswered(Outcome.ACCEPTED, None, receipt, self._setup.mark_s, field_span(self._profile, order))

    def _unknown(self, order):
        problem = Problem(code="station_lost", message="it fell silent")
        span = field_span(self._profile, order)
        return StationAnswered(Outcome.UNKNOWN, problem, None, self._setup.mark_s, span, fell_silent=True)


_TOO_LATE = StationAnswered(Outcome.TOO_LATE, Problem(code="late", message="the order came too late"))


def _ignore(answer):
    """The driver has already given up on this order, or never waits for its end."""
