"""Lists of jobs, as JSON and as CSV.

A search may read a whole index, and a page takes long to parse and to write out. So while the service runs, a child
process does both, and the API only passes the bytes on.
"""

from __future__ import annotations

import contextlib
import sqlite3
import threading
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Concatenate, NamedTuple, ParamSpec, TypeVar

from pydantic import BaseModel, Field
from redis import RedisError

from service.offload.process import ChildLost, ChildProcess
from service.replies.job_csv import csv_rows
from service.replies.job_view import JobView
from service.replies.padding import unpadded_fields
from service.replies.refusal import Refusal
from service.storage.archive import Archive
from service.storage.database import Database
from service.storage.search import Search
from workers.jobs.connection import connect
from workers.jobs.job import Job
from workers.jobs.store import JobStore

P = ParamSpec("P")
R = TypeVar("R")

_CSV_JOBS_PER_PAGE = 200


class Page(BaseModel):
    """One page of a list of jobs, newest first."""

    jobs: list[JobView]
    next: str | None = Field(description="Give it as `cursor` for the jobs before these.")
    unknown_fields: list[str] = Field(description="The fields of the filter that no kept job has, as after a typo.")


class CsvPage(NamedTuple):
    """Some rows of the CSV."""

    rows: bytes
    next: str | None  #: the cursor for the rows that follow, if any do
    field_names: list[str]  #: those that have a column


class JobLists:
    """Finds jobs, whether they are in Redis or in the archive. A `cursor` leaves out the jobs from that id on."""

    def __init__(self, store: JobStore, archive: Archive) -> None:
        self._store = store
        self._archive = archive

    def json_page(self, search: Search, limit: int, cursor: str | None) -> bytes:
        """A `Page`, as JSON."""
        with _as_refusals():
            jobs, next_cursor = self._page(search, limit, cursor)
            unknown_fields = sorted(search.fields.keys() - self._field_names()) if search.fields else []
        page = Page(jobs=[JobView.of(job) for job in jobs], next=next_cursor, unknown_fields=unknown_fields)
        return page.model_dump_json().encode()

    def csv_page(self, search: Search, cursor: str | None, field_names: list[str] | None) -> CsvPage:
        """Some rows. The first page has no `field_names`, and settles them for the older jobs that follow."""
        with _as_refusals():
            jobs, next_cursor = self._page(search, _CSV_JOBS_PER_PAGE, cursor)
            if field_names is None:
                field_names = sorted(self._field_names())
        return CsvPage(csv_rows(jobs, field_names), next_cursor, field_names)

    def _field_names(self) -> set[str]:
        live = {name for job in self._store.everything() for name in unpadded_fields(job.spec.fields)}
        return live.union(self._archive.field_names())

    def _page(self, search: Search, limit: int, cursor: str | None) -> tuple[list[Job], str | None]:
        """The jobs of one page, and the cursor of the next."""
        found = self._find(search, limit + 1, cursor)  # one more shows whether another page follows
        jobs = found[:limit]
        has_next_page = len(found) > limit
        return jobs, jobs[-1].id if has_next_page else None

    def _find(self, search: Search, limit: int, cursor: str | None) -> list[Job]:
        """The jobs that match, newest first."""
        # Redis is read first, so a job that moves to the archive meanwhile is not missed.
        live = self._store.everything()
        # A job that is in both counts as Redis has it, and may then not match. The higher limit makes up for those.
        archived = self._archive.find(search, limit + len(live), cursor)
        jobs_by_id = {job.id: job for job in archived + live}

        found = [job for job in jobs_by_id.values() if search.matches(job)]
        if cursor:
            found = [job for job in found if job.id < cursor]
        found.sort(key=lambda job: job.id, reverse=True)
        return found[:limit]


class Lister:
    """Calls the methods of `JobLists`: in a child process within `in_child_process`, and otherwise in this one."""

    def __init__(self, lists: JobLists, redis_url: str, database_file: Path) -> None:
        self._lists = lists
        self._child = ChildProcess(_open_lists, redis_url, database_file)
        self._uses_child = False

    def run(self, method: Callable[Concatenate[JobLists, P], R], *arguments: P.args, **keywords: P.kwargs) -> R:
        if not self._uses_child:
            return method(self._lists, *arguments, **keywords)
        try:
            return self._child.run(method, *arguments, **keywords)
        except ChildLost:
            raise Refusal(503, "busy", "the search was cut short; send the request again") from None

    def start_child(self) -> None:
        """Start the child in the background, since its imports take longer than any recall."""

        def ask_anything() -> None:
            with contextlib.suppress(ChildLost, Refusal):  # the first search starts another
                self._child.run(JobLists.json_page, Search(), 1, None)

        threading.Thread(target=ask_anything, daemon=True).start()

    @contextlib.contextmanager
    def in_child_process(self) -> Iterator[None]:
        self._uses_child = True
        try:
            yield
        finally:
            self._uses_child = False
            self._child.close()


@contextlib.contextmanager
def _as_refusals() -> Iterator[None]:
    """Only a refusal keeps its meaning on the way from a child process."""
    try:
        yield
    except RedisError as error:
        raise Refusal(503, "store_unavailable", f"Redis is unavailable ({error}); send the request again") from None
    except sqlite3.OperationalError as error:
        raise Refusal(503, "disk_unavailable", f"the data directory cannot be read ({error})") from None


def _open_lists(redis_url: str, database_file: Path) -> JobLists:
    """Lists with connections of their own, for the child process."""
    return JobLists(JobStore(connect(redis_url)), Archive(Database(database_file)))
