"""The stand-in card, and a station for it beside a simulated belt."""

import pytest

from tests.hardware.stations.rtc.rig import Rig
from tests.support import rtc_stand_in


@pytest.fixture(scope="session")
def built_library(tmp_path_factory):
    return rtc_stand_in.build(tmp_path_factory.mktemp("rtc"))


@pytest.fixture
def card(built_library, tmp_path):
    return rtc_stand_in.StandIn(built_library, tmp_path)


@pytest.fixture
def rig(card):
    """A function that makes a `Rig` around the card."""
    return lambda **settings: Rig(card, **settings)
