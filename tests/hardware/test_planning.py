"""`curvemark plan`."""

import pytest
from click.testing import CliRunner

from service.cli import cli


@pytest.mark.parametrize(
    ("options", "status", "said"),
    [
        ("--speed 100", 0, ["laser: 78 mm", "minute: 60.0; at most 120.0", "belt: 200 mm/s", "workers: 1"]),
        ("--speed 100 --mode indexed", 0, ["laser: 62 mm", "minute: 41.1; at most 130.4"]),
        ("--speed 250", 1, ["leaves the field"]),
    ],
)
def test_the_plan(options, status, said):
    done = CliRunner().invoke(cli, f"plan --pitch 100 --latency-ms 50 --marking-ms 300 {options}".split())
    assert done.exit_code == status
    assert all(phrase in done.output for phrase in said), done.output
