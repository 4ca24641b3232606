"""Replays one seed."""

import sys

from tests.support.virtual_line.run import seeded_run

run, violations = seeded_run(int(sys.argv[1]), has_reader="--reader" in sys.argv)
print(run.setup)
for time, position, name in run.faults:
    print(f"at {time:.2f} s and {position:.0f} mm: {name}")
for part, ending in zip(run.plant.parts, run.endings(), strict=True):
    errors = [f"{min(errors):.1f} to {max(errors):.1f} mm off" for errors in part.marks]
    print(part.name, f"at {part.place:.0f} mm:", ending, *errors, "with foreign ink" if part.foreign_ink else "")
print(*violations, sep="\n")
