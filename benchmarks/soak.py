"""Resident megabytes of every process over 20,000 jobs."""

from benchmarks.latency import processes, rate, stocked
from benchmarks.tools import table


def run() -> None:
    with stocked(1) as (service, job):
        rows = []
        for done in range(4000, 20_001, 4000):
            rate(job, 4000)
            rows.append([done, *(megabytes for _, megabytes in processes(service).values())])
        table(["Jobs", *processes(service)], rows)
