"""A clock that moves only when a test moves it."""


class HandClock:
    """A `Clock`. To step the wall clock, change `wall_offset`."""

    def __init__(self, now=100.0, wall_offset=1_000_000.0):
        self.now = now
        self.wall_offset = wall_offset

    def monotonic(self):
        return self.now

    def time(self):
        return self.now + self.wall_offset

    def sleep(self, seconds):
        self.now += seconds
