"""The filters of a list of jobs, and the query that finds them without reading any record that does not match.

SQLite does not know how many jobs have a given lot, and would often begin with the wrong index. So each filter is
first asked whether it has only a few jobs, and the query begins with the one that has the fewest.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from service.replies.padding import unpadded, unpadded_fields
from service.storage.database import Database
from service.storage.serials import HOLDERS_PART_ID
from workers.jobs.job import Job, State

_FEW = 5000  # so many jobs can be counted and sorted in no time
_LAST_CHARACTER = "\U0010ffff"  # the highest in Unicode, so it ends the range of the texts that share a prefix
_BRIEF = "jobs INDEXED BY jobs_in_brief"  # it holds every column but the record


class _Filter(NamedTuple):
    """One filter as SQL. Its `test` and its `ids` take the same values."""

    test: str  #: true for a row of `jobs` that passes
    ids: str  #: a query for the ids that pass, as the column `job`
    values: tuple[object, ...]
    ordered_ids: str | None  #: the same query by an index that needs no sorting, if there is one


@dataclass(frozen=True)
class Search:
    """A filter that is None or an empty text lets every job through. A text that ends in * is a prefix."""

    part_id: str | None = None
    serial: int | None = None
    state: State | None = None
    recipe: str | None = None
    since: float | None = None  #: accepted at or after this time, in seconds since 1970
    until: float | None = None  #: accepted before this time
    fields: Mapping[str, tuple[str, ...]] = field(default_factory=dict)  #: a job must have one of each name's values

    def matches(self, job: Job) -> bool:
        """Whether a job passes every filter."""
        if self.part_id and not _fits(unpadded(job.spec.part_id), self.part_id):
            return False
        if self.state is not None and self.state != job.state:
            return False
        if self.recipe and job.spec.recipe not in self._recipe_names():
            return False
        return self._matches_serial(job) and self._matches_fields(job) and self._matches_time(job.times["accepted"])

    def _recipe_names(self) -> set[str]:
        """A name stands for the recipe without its padding, and for any that was stored with it."""
        return {self.recipe, unpadded(self.recipe)} if self.recipe else set()

    def _matches_serial(self, job: Job) -> bool:
        if self.serial is None:
            return True
        return any(0 <= self.serial - int(first) < job.spec.serial_count for first in job.spec.serials.values())

    def _matches_fields(self, job: Job) -> bool:
        given = unpadded_fields(job.spec.fields)
        return all(
            name in given and any(_fits(given[name], wanted) for wanted in values)
            for name, values in self.fields.items()
        )

    def _matches_time(self, accepted: float) -> bool:
        late_enough = self.since is None or accepted >= self.since
        early_enough = self.until is None or accepted < self.until
        return late_enough and early_enough

    def ids_in(self, database: Database, limit: int, before: str | None) -> list[str]:
        """The ids of the archived jobs that `matches` accepts, newest first, and only those that sort `before`."""
        filters = self._filters()
        first, source = _best_beginning(database, filters)
        tests = ["found.job < ?"]
        values = [*(first.values if first else ()), before or _LAST_CHARACTER]
        for other in filters:
            if other is not first:
                tests.append(other.test)
                values += other.values
        tables = f"({source}) AS found CROSS JOIN {_BRIEF} ON jobs.id = found.job"
        query = f"SELECT DISTINCT found.job FROM {tables} WHERE {' AND '.join(tests)} ORDER BY 1 DESC LIMIT ?"
        return [job_id for (job_id,) in database.rows(query, [*values, limit])]

    def _filters(self) -> list[_Filter]:
        filters = [_field_filter(name, values) for name, values in self.fields.items()]
        if self.part_id:
            filters.append(_column_filter("trim(part_id) BETWEEN ? AND ?", *_range_of(self.part_id)))
        if self.serial is not None:
            holders = f"SELECT trim({HOLDERS_PART_ID}) FROM serials WHERE value = ?"
            filters.append(_column_filter(f"trim(part_id) IN ({holders})", self.serial))
        if self.state is not None:
            filters.append(_column_filter("state = ?", self.state, is_ordered=True))
        if self.recipe:
            names = self._recipe_names()
            filters.append(_column_filter(f"recipe IN ({', '.join('?' * len(names))})", *names, is_ordered=True))
        if self.since is not None or self.until is not None:
            since = float("-inf") if self.since is None else self.since
            until = float("inf") if self.until is None else self.until
            filters.append(_column_filter("accepted >= ? AND accepted < ?", since, until))
        return filters


def _fits(text: str, wanted: str) -> bool:
    least, greatest = _range_of(wanted)
    return least <= text <= greatest


def _range_of(wanted: str) -> tuple[str, str]:
    """The least and the greatest text that a filter's value stands for."""
    if wanted.endswith("*"):
        prefix = wanted.removesuffix("*")
        return prefix, prefix + _LAST_CHARACTER
    return wanted, wanted


def _column_filter(test: str, *values: object, is_ordered: bool = False) -> _Filter:
    ids = f"SELECT id AS job FROM jobs WHERE {test}"
    return _Filter(test, ids, values, ids if is_ordered else None)


def _field_filter(name: str, wanted: tuple[str, ...]) -> _Filter:
    is_one_value = len(wanted) == 1 and not wanted[0].endswith("*")
    if is_one_value:
        condition = "name = ? AND value = ?"
        values: tuple[str, ...] = (name, *wanted)
    else:
        condition = " OR ".join(["name = ? AND value BETWEEN ? AND ?"] * len(wanted))
        values = tuple(text for value in wanted for text in (name, *_range_of(value)))
    by_job = "job_fields INDEXED BY job_fields_by_job"
    test = f"EXISTS (SELECT 1 FROM {by_job} WHERE job = jobs.id AND ({condition}))"
    ids = f"SELECT job FROM job_fields WHERE {condition}"
    return _Filter(test, ids, values, ids if is_one_value else f"SELECT job FROM {by_job} WHERE {condition}")


def _best_beginning(database: Database, filters: list[_Filter]) -> tuple[_Filter | None, str]:
    """The filter with the fewest jobs, and a query for them. If they are many, it must give them in order."""

    def count(each: _Filter, most: int = -1) -> int:
        ((found,),) = database.rows(f"SELECT COUNT(*) FROM (SELECT 1 FROM ({each.ids}) LIMIT {most})", each.values)
        return int(found)

    counts = {each: count(each, _FEW) for each in filters}
    fewest = min(filters, key=counts.__getitem__, default=None)
    if fewest is not None and counts[fewest] < _FEW:
        return fewest, fewest.ids
    ordered = {each: each.ordered_ids for each in filters if each.ordered_ids}
    if not ordered:
        return None, f"SELECT id AS job FROM {_BRIEF}"
    first = min(ordered, key=count) if len(ordered) > 1 else next(iter(ordered))
    return first, ordered[first]
