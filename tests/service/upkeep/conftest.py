import time

import pytest

from service.runtime.bootstrap import Services
from tests.support import bench
from tests.support.hand_clock import HandClock
from tests.support.service import api_of

RECIPES = {
    "dated": {"text": "{date:%d.%m.}", "text_height": 2},
    "serial": {"text": "{n}", "text_height": 2, "counters": {"n": {"digits": 4}}},
}


@pytest.fixture
def clock():
    """It starts at the true time, which Redis stamps on the jobs."""
    return HandClock(now=0.0, wall_offset=time.time())


@pytest.fixture
def start(redis, redis_url, tmp_path, clock, stock):
    """A function that starts the service on one data directory, as often as it is called, and gives its client too."""

    def start_service(**settings):
        line = bench.LINE.parse(bench.LINE.model_dump(exclude_unset=True) | settings)
        services = Services(redis_url, tmp_path, line, clock=clock)
        services.take_over()
        client = api_of(services)
        if not services.recipes.all():
            stock(client)
            for name, recipe in RECIPES.items():
                client.put(f"/v1/recipes/{name}", json=recipe).raise_for_status()
        return services, client

    return start_service
