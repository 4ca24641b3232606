"""The real tracker on seeded virtual lines, until it has met enough faults. It names the seed of any breach."""

import itertools
from collections import Counter

from benchmarks.support.tables import print_table
from tests.support.virtual_line.run import seeded_run

FAULT_COUNT = 12_000
FAULT_COUNT_WITH_READER = 3_000


def run() -> None:
    run_lines(FAULT_COUNT, has_reader=False)
    print("With a code reader:")
    run_lines(FAULT_COUNT_WITH_READER, has_reader=True)


def run_lines(fault_count: int, has_reader: bool) -> None:
    totals: dict[str, Counter[str]] = {}
    kinds: Counter[str] = Counter()
    for seed in itertools.count():
        line, violations = seeded_run(seed, has_reader)
        kinds.update(name for _, _, name in line.faults)
        total = totals.setdefault(f"{line.setup.mode}, {line.setup.station}", Counter())
        total["lines"] += 1
        total["faults"] += len(line.faults)
        total["belt s"] += round(line.timeline.now)
        total["parts"] += len(line.plant.parts)
        total["passed"] += line.endings().count("passed")
        total["uncertain"] += sum(job.state == "uncertain" for job in line.service.jobs.values())
        total["ruined"] += sum(not part.is_good for part in line.plant.parts if part.marks or part.foreign_ink)
        total["breaches"] += len(violations)
        if violations:
            print(f"seed {seed}: {'; '.join(violations)}", flush=True)
        if kinds.total() >= fault_count:
            break

    overall: Counter[str] = Counter()
    for total in totals.values():
        overall.update(total)
    print_table([{"Mode and station": name, **total} for name, total in [*sorted(totals.items()), ("all", overall)]])
    print(f"{len(kinds)} kinds of fault; the rarest came {min(kinds.values())} times")
    if overall["breaches"]:
        raise SystemExit(f"replay a seed with: python -m tests.support.virtual_line SEED{' --reader' * has_reader}")
