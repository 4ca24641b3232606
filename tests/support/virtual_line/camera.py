"""The camera. It gives the outlines that a frame would, with the errors that were measured on rendered frames."""

from tests.support.virtual_line.setup import CAMERA_X
from tests.support.virtual_line.timeline import Outage
from workers.controller.tracking.events import CameraFailed, Outline, ViewTaken

_HALF_VIEW_MM = 145.0
_PROCESSING_S = 0.03
_MIDDLE_NOISE_MM = 0.4
_CROWN_NOISE_MM = 0.25
_MIDDLE_PERSPECTIVE = 0.03  # the errors that grow with the distance from the axis, as shares of it
_CROWN_PERSPECTIVE = 0.005
_HIDDEN_GAP_SHARE = 0.04  # a gap between two parts is hidden if it is under this share of that distance


class Camera:
    def __init__(self, setup, timeline, plant, service, random):
        self._setup = setup
        self._timeline = timeline
        self._plant = plant
        self._service = service
        self._random = random
        self.unplugged = Outage(timeline)
        self.blank_frames = 0  # so many frames will show no part, whatever is there
        timeline.every(1 / setup.fps, self._expose)

    def _expose(self):
        if self.unplugged:
            self._service.tell(CameraFailed("unplugged"))
            return
        outlines = [self._outline(group) for group in self._groups()]
        if self.blank_frames:
            self.blank_frames -= 1
            outlines = []
        view = ViewTaken(self._timeline.now, tuple(outlines))
        self._timeline.after(_PROCESSING_S, self._service.tell, view)

    def _off_axis(self, part):
        return self._plant.belt.position(self._timeline.now) - part.place - CAMERA_X

    def _groups(self):
        """The parts in view, with those together that the camera cannot tell apart."""
        present = [part for part in self._plant.on_belt if not part.is_removed]
        in_view = [part for part in present if abs(self._off_axis(part)) < _HALF_VIEW_MM + part.length / 2 - 10]
        groups = []
        for part in sorted(in_view, key=lambda part: (round(part.y / 50), part.place)):
            if groups and self._seem_to_touch(groups[-1][-1], part):
                groups[-1].append(part)
            else:
                groups.append([part])
        return groups

    def _seem_to_touch(self, first, second):
        seen_gap = second.place - first.place - (first.length + second.length) / 2 + 2 * self._setup.rim
        gap_off_axis = abs(self._off_axis(first) + self._off_axis(second)) / 2
        return abs(first.y - second.y) < first.length / 2 and seen_gap < 1.5 + _HIDDEN_GAP_SHARE * gap_off_axis

    def _outline(self, group):
        rim = self._setup.rim
        foremost = self._off_axis(group[0]) + group[0].length / 2 - rim
        hindmost = self._off_axis(group[-1]) - group[-1].length / 2 + rim
        high = min(foremost, _HALF_VIEW_MM)
        low = max(hindmost, -_HALF_VIEW_MM)
        middle = (low + high) / 2
        noise = self._random.gauss
        return Outline(
            x=CAMERA_X + middle * (1 - _MIDDLE_PERSPECTIVE) + noise(0, _MIDDLE_NOISE_MM),
            y=group[0].y + noise(0, _MIDDLE_NOISE_MM),
            length=high - low + noise(0, _MIDDLE_NOISE_MM),
            width=group[0].length - 2 * rim,
            crown_x=CAMERA_X + middle * (1 - _CROWN_PERSPECTIVE) + noise(0, _CROWN_NOISE_MM),
            is_whole=(low, high) == (hindmost, foremost),
            scan=group,  # in place of its points, so that the truth can tell whose they are
        )
