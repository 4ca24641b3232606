"""Virtual time."""

import heapq
import itertools

_FIRST_STAMP = 1_800_000_000.0


class Timeline:
    """Calls actions in the order of their times. It is also the service's `Clock`."""

    def __init__(self):
        self.now = 0.0
        self.service_offset = _FIRST_STAMP  # from the monotonic clock to the service's wall clock
        self.plc_offset = _FIRST_STAMP
        self._agenda = []
        self._ties = itertools.count()

    def monotonic(self):
        return self.now

    def time(self):
        return self.now + self.service_offset

    def at(self, time, action, *arguments):
        heapq.heappush(self._agenda, (max(time, self.now), next(self._ties), action, arguments))

    def after(self, delay, action, *arguments):
        self.at(self.now + delay, action, *arguments)

    def every(self, interval, action):
        def repeat():
            action()
            self.after(interval, repeat)

        self.after(interval, repeat)

    def run(self, until):
        while self._agenda and self._agenda[0][0] <= until:
            self.now, _, action, arguments = heapq.heappop(self._agenda)
            action(*arguments)
        self.now = until


class Outage:
    """Something that is out of order until a certain time."""

    def __init__(self, timeline):
        self._timeline = timeline
        self.until = 0.0

    def begin(self, seconds):
        self.until = max(self.until, self._timeline.now + seconds)

    def __bool__(self):
        return self._timeline.now < self.until
