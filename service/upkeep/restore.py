"""Makes a data directory from a backup."""

from __future__ import annotations

from redis import Redis

from service.storage.database import Database
from service.storage.doubts import Doubt
from workers.controller.line_controls import LineControls
from workers.controller.packml import LineCommand


def stop_restored_line(database: Database, redis: Redis) -> None:
    """Stop the line at its first start after a restore. The state lives in Redis, which a restore does not reach."""
    if Doubt.LINE_STATE.reason(database):
        LineControls(redis).command(LineCommand.STOP)
        with database.transaction() as sql:
            Doubt.LINE_STATE.settle_in(sql)
