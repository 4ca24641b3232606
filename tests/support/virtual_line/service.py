"""The service around the real tracker: a job store, a worker and a shell without threads, and the API's real link."""

from collections import deque
from dataclasses import dataclass, replace
from functools import partial

from service.line.controller_link import ControllerLink
from service.replies.refusal import Refusal
from tests.support.virtual_line import station
from tests.support.virtual_line.timeline import Outage
from workers.controller.packml import LineState
from workers.controller.shell.line_feed import LineFeed
from workers.controller.signals import Outlook
from workers.controller.status import Status
from workers.controller.tracking import decisions
from workers.controller.tracking.events import (
    BeltReported,
    JobChanged,
    LineChanged,
    MarkedCode,
    Outcome,
    StationAnswered,
    Tick,
)
from workers.controller.tracking.tracker import Tracker
from workers.jobs.job import WAITING, Problem, State

_TICK_S = 0.015
_PUBLISH_S = 0.04
_SEND_S = 0.006  # to aim a mark and to record its job as `marking`
_CORRECTING_S = 0.03


@dataclass(eq=False)
class Job:
    """A job's record, with the truth about it."""

    news: JobChanged
    part: object  # the one that it was posted for; None for a trigger without a part
    y: float = 0.0  # of the part that it was corrected for
    scanned_parts: frozenset = frozenset()
    owner: tuple = ()
    marking_since: float | None = None
    neighbours: tuple = ()
    code: str = ""
    pushed_off: str = ""
    firings: int = 0
    flaw: str | None = None  # what spoiled its ink
    read_back: object = None
    was_done: bool = False

    @property
    def state(self):
        return self.news.state


class Service:
    def __init__(self, setup, timeline, marking_station):
        self._setup = setup
        self._timeline = timeline
        self._station = marking_station
        self._line = setup.line()
        self._profile = station.profile_for(setup)
        self.reader = None  # on a line that has one
        self.jobs = {}  # by part id, which also serves as the job's id
        self.line_state = LineState.EXECUTE
        self.redis_away = Outage(timeline)
        self.api_away = Outage(timeline)
        self.api_stalled = Outage(timeline)
        self.controller_stalled = Outage(timeline)
        self.worker_stalled = Outage(timeline)

        self._link = ControllerLink(self, self._line, timeline)
        self._term = 0
        self.tracker = None
        self.start_controller()
        timeline.every(_TICK_S, self._cycle)

    # What the PLC and the operator call

    def post_report(self, report, hear):
        if self.api_stalled:
            self._timeline.at(self.api_stalled.until, self.post_report, report, hear)
        elif self.api_away or self.redis_away:
            hear(None)
        else:
            try:
                self._link.report(report)
            except Refusal:
                hear(None)
            else:
                hear(self._link.signals())

    def post_job(self, part_id, part, marks=True, count=None, triggered=None):
        """Returns False if the request has to be sent again."""
        if self.api_away or self.api_stalled or self.redis_away:
            return False
        is_scanned = self._setup.scans or not marks
        news = JobChanged(part_id, part_id, State.QUEUED, self._timeline.now, marks, is_scanned, count, triggered)
        job = self.jobs[part_id] = Job(news, part, y=0.0 if part is None else part.y)
        self.tell(job.news)
        if not is_scanned:
            self._timeline.after(_CORRECTING_S, self._correct, job)
        return True

    def command(self, state):
        if self.redis_away:
            self._timeline.at(self.redis_away.until, self.command, state)
        else:
            self.line_state = state
            self.tell(LineChanged(state))

    def cancel(self, job):
        self._move(job, WAITING, State.CANCELLED)

    def kill_controller(self):
        self.tracker = None
        self._term += 1

    def start_controller(self):
        if self.redis_away:
            self._timeline.at(self.redis_away.until, self.start_controller)
            return
        self.kill_controller()
        self.tracker = Tracker(self._line, self._timeline.now, name=str(self._term))
        self._feed = LineFeed(self, self._timeline)
        self._events = deque([LineChanged(self.line_state)])
        self._unrecorded = deque()
        self._published = (0.0, Outlook())
        for job in self.jobs.values():
            if not job.state.ended:
                since = job.marking_since if job.state == State.MARKING else None
                job.news = replace(job.news, is_inherited=True, marking_since=since, neighbours=job.neighbours)
                self.tell(job.news)

    def tell(self, event):
        if self.tracker is not None:
            self._events.append(event)

    def _tell_in_term(self, term, answer):
        if term == self._term:
            self.tell(answer)

    # As much of Redis as the API's link uses

    def publish(self, channel, message):
        if self.tracker is not None:
            self.tell(BeltReported(self._feed.reading(message)))

    def register_script(self, script):
        pass

    def hset(self, key, field, value):
        pass

    # The shell

    def _cycle(self):
        if self.tracker is None or self.controller_stalled:
            return
        now = self._timeline.now
        made = []
        while self._events:
            made += self.tracker.step(now, self._events.popleft())
        made += self.tracker.step(now, Tick())
        self._publish_status(now)

        for decision in made:
            if isinstance(decision, decisions.Fire):
                self._timeline.after(_SEND_S, self._fire, decision, self._term)
            elif isinstance(decision, decisions.TriggerReader):
                self.reader.trigger(partial(self._tell_in_term, self._term))
            elif isinstance(decision, decisions.RequestJob):
                self._timeline.after(_SEND_S, self.post_job, decision.part_id, None)
            else:
                self._unrecorded.append(decision)
        while self._unrecorded and not self.redis_away:
            self._record(self._unrecorded.popleft())

    def _publish_status(self, now):
        published_at, published = self._published
        outlook = self.tracker.outlook
        if now >= published_at + _PUBLISH_S or outlook.is_news_after(published):
            self._published = (now, outlook)
            if not self.redis_away and not self.api_away:
                self._link.hear(Status.model_construct(time=self._timeline.time(), outlook=outlook))

    def _fire(self, order, term):
        if term != self._term:
            return
        if self.controller_stalled:
            self._timeline.at(self.controller_stalled.until, self._fire, order, term)
            return
        job = self.jobs[order.job_id]
        may_claim = not self.redis_away and self.line_state == LineState.EXECUTE
        if not station.reaches(self._profile, order):
            self.tell(StationAnswered(Outcome.UNREACHABLE, Problem(code="late", message="outside the field")))
        elif may_claim and self._move(job, [State.READY], State.MARKING):
            job.owner = (term, order.number)
            job.marking_since = self._timeline.now
            job.neighbours = order.neighbours
            self._station.mark(order, job, partial(self._tell_in_term, term))
        else:
            self.tell(StationAnswered(Outcome.WITHHELD))

    def _record(self, decision):
        match decision:
            case decisions.StartScan(job_id):
                self._move(self.jobs[job_id], [State.QUEUED], State.SCANNING)
            case decisions.HandOver(job_id, views):
                self._take_scan(self.jobs[job_id], views)
            case decisions.EndJob(job_id, problem, state):
                self._move(self.jobs[job_id], WAITING, state, problem)
            case decisions.RecordOutcome(order, state, problem):
                if self.jobs[order.job_id].owner == (self._term, order.number):
                    self._move(self.jobs[order.job_id], [State.MARKING], state, problem)
            case decisions.RecordRead(job_id, state, read_back, problem, pushed_off):
                job = self.jobs[job_id]
                if self._move(job, [State.READING], state, problem):
                    job.read_back = read_back
                    job.pushed_off = pushed_off.code if pushed_off else ""
            case decisions.Abandon(job_id):
                problem = Problem(code="controller_lost", message="")
                self._move(self.jobs[job_id], [State.MARKING, State.READING], State.UNCERTAIN, problem)
            case decisions.Revoke(job_id, problem):
                self._move(self.jobs[job_id], [State.DONE], State.UNCERTAIN, problem)
            case decisions.NotePushedOff(job_id, problem):
                self.jobs[job_id].pushed_off = problem.code

    # The store and the worker

    def _move(self, job, sources, target, problem=None):
        if job.state not in sources:
            return False
        job.code = problem.code if problem else ""
        profile = self._profile if target == State.READY else job.news.profile
        job.news = replace(job.news, state=target, profile=profile)
        job.was_done |= target == State.DONE
        if target == State.READY and self.reader is not None:
            codes = (MarkedCode("datamatrix", self._setup.code_text(job.news.id)),)
            job.news = replace(job.news, codes=codes, ends_in_code=self._setup.ends_in_code)
        self.tell(job.news)
        return True

    def _take_scan(self, job, views):
        job.scanned_parts = frozenset(part for view in views for part in view.outline.scan)
        foremost = min(job.scanned_parts, key=lambda part: part.place)
        job.y = foremost.y
        if self._setup.trigger == "camera":
            job.part = foremost
        self._timeline.after(_CORRECTING_S, self._correct, job)

    def _correct(self, job):
        if self.worker_stalled or self.redis_away:
            self._timeline.after(_CORRECTING_S, self._correct, job)
        elif not all(part.is_markable for part in job.scanned_parts or [job.part] if part):
            self._move(job, WAITING, State.REJECTED, Problem(code="too_steep", message=""))
        else:
            self._move(job, WAITING, State.READY if job.news.marks else State.DONE)
