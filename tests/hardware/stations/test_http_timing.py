"""An order is on the monotonic clock, and the station's headers are on the wall clock."""

import httpx
import numpy as np
import pytest

from curvemark import Line, Paths
from hardware.stations.base import NotSent, Order
from hardware.stations.http import HttpStation
from tests.support.virtual_line.timeline import Timeline

LINE = Line.parse({"station": {"kind": "http", "url": "http://station/mark", "confirms": True}})
STROKE = Paths(np.eye(2, 3), np.array([0, 2]))


def mark(answer_headers):
    """Returns the headers that the station got, and the receipt."""
    clock = Timeline()
    clock.service_offset = 1000.0
    requests = []

    def answer(request):
        requests.append(request)
        return httpx.Response(200, headers=answer_headers)

    order = Order("j", "p", STROKE, start_at=2.0, start_count=2**32 - 1, expires=2.5, clock=clock)
    receipt = HttpStation(LINE, httpx.MockTransport(answer)).mark(order)
    return requests[0].headers, receipt


def test_an_order_carries_its_count_and_its_times():
    headers, receipt = mark({})
    assert [float(headers[name]) for name in ("x-start-count", "x-start-at", "x-expires")] == [2**32 - 1, 1002, 1002.5]
    assert receipt.started_at is None


def test_the_station_may_say_when_it_began():
    _, receipt = mark({"X-Started-At": "1002.02"})
    assert receipt.started_at == pytest.approx(2.02)


@pytest.mark.parametrize("text", ["soon", "nan"])
def test_a_start_that_is_no_time_leaves_the_mark_in_doubt(text):
    with pytest.raises(ValueError, match=text) as raised:
        mark({"X-Started-At": text})
    assert not isinstance(raised.value, NotSent)
