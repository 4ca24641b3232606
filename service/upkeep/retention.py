"""Deletes what is older than [retention] allows, and the oldest scans and vectors beyond its cap on size."""

from __future__ import annotations

from curvemark.config.records import Retention
from service.storage.catalog import Catalog
from service.storage.database import Database
from service.upkeep.clock_watch import ClockWatch
from service.upkeep.disk import DAY_S, Disk
from workers.jobs.job import job_id_prefix

# Each statement deletes only a batch, so that a job which needs a serial never waits long for the write lock.
_DELETE_ATTACHMENTS = (
    "DELETE FROM attachments WHERE job IN (SELECT job FROM attachments WHERE job < ? ORDER BY job LIMIT 50)"
)
_DELETE_JOBS = (
    "DELETE FROM jobs WHERE id IN "
    "(SELECT id FROM jobs WHERE accepted < ? AND state != 'uncertain' ORDER BY accepted LIMIT 200)"
)
_DELETE_AUDIT_ENTRIES = "DELETE FROM audit WHERE id IN (SELECT id FROM audit WHERE time < ? LIMIT 200)"
# Each counter keeps its last serial for ever, since the next one is counted from it.
_DELETE_SERIALS = (
    "DELETE FROM serials WHERE rowid IN (SELECT rowid FROM serials AS s WHERE issued < ? "
    "AND value < (SELECT MAX(value) FROM serials WHERE counter = s.counter) LIMIT 200)"
)

# The cap spares the inputs of the last minutes, which jobs under way and their clients still need.
_SPARED_S = 600.0
_AGE_FACTOR = 0.95  # each round of the cap shortens the time for which inputs are kept by this


class Expiry:
    def __init__(
        self, retention: Retention, database: Database, catalog: Catalog, clock_watch: ClockWatch, disk: Disk
    ) -> None:
        self._retention = retention
        self._database = database
        self._catalog = catalog
        self._clock_watch = clock_watch
        self._disk = disk

    def run(self) -> None:
        retention = self._retention
        inputs_age_s = DAY_S * retention.inputs_days
        records_cutoff = self._clock_watch.cutoff(DAY_S * retention.records_days)
        self._delete_in_batches(_DELETE_ATTACHMENTS, job_id_prefix(records_cutoff))
        self._delete_inputs(self._clock_watch.cutoff(inputs_age_s))
        for statement in (_DELETE_JOBS, _DELETE_AUDIT_ENTRIES, _DELETE_SERIALS):
            self._delete_in_batches(statement, records_cutoff)
        self._keep_the_cap(inputs_age_s)

    def _keep_the_cap(self, inputs_age_s: float) -> None:
        """Delete ever younger inputs while the data is over its cap. No record is ever deleted for room."""
        age_s = inputs_age_s
        while self._disk.measure().is_over_cap and age_s > _SPARED_S:
            age_s = max(_AGE_FACTOR * age_s, _SPARED_S)
            self._delete_inputs(self._clock_watch.cutoff(age_s))
        self._disk.cannot_keep_cap = self._disk.usage.is_over_cap

    def _delete_inputs(self, cutoff: float) -> None:
        self._delete_in_batches(_DELETE_ATTACHMENTS, job_id_prefix(cutoff))
        self._catalog.expire(cutoff)

    def _delete_in_batches(self, statement: str, cutoff: float | str) -> None:
        """Repeat a statement, in a new transaction each time, until it deletes nothing more."""
        while True:
            with self._database.transaction() as sql:
                deleted = sql.execute(statement, [cutoff]).rowcount
            if not deleted:
                return
