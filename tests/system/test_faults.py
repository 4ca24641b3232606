import sys

import pytest

from tests.support.fault_harness import Harness


@pytest.mark.skipif(sys.platform != "linux", reason="the harness limits other processes' files")
def test_one_fault_of_each_kind_lets_no_bad_part_pass_and_loses_no_job(tmp_path):
    counts = Harness(tmp_path, seed=0).run(12)
    assert counts["never"] == dict.fromkeys(counts["never"], 0)
    assert counts["good"] > 1
