"""The resident megabytes of every process over 20,000 jobs."""

from functools import partial

from benchmarks.support.service import logo_service, run_logo_job, usage_by_process
from benchmarks.support.tables import print_table
from benchmarks.support.timing import calls_per_second

BATCHES = 5
JOBS_PER_BATCH = 4000


def run() -> None:
    with logo_service(workers=1) as service:
        rows = []
        for batch in range(1, BATCHES + 1):
            calls_per_second(partial(run_logo_job, service), JOBS_PER_BATCH)
            megabytes = {name: usage.resident_mb for name, usage in usage_by_process(service).items()}
            rows.append({"Jobs": batch * JOBS_PER_BATCH, **megabytes})
        print_table(rows)
