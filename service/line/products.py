"""The product that the line is making, and changeovers from one to the next.

A part belongs to the product that stood when its request first reached the service. So a changeover takes effect at
the next part to be triggered, and the parts that are already on the belt keep their mark.
"""

from __future__ import annotations

import contextlib
import json
import sqlite3
import threading
import time
from collections import deque
from typing import NamedTuple

from pydantic import BaseModel, Field

from curvemark import Line
from service.storage.audit import Audit
from service.storage.database import Database
from service.storage.endings import tally_of
from workers.jobs.job import Job

_KEPT_CHANGEOVERS = 16  # a request that is sent again may be older than a few
_LONGEST_RETRY_S = 600.0  # a request that seems older than this has met a step of the clock
_SELECT_LATEST = "SELECT * FROM changeovers ORDER BY number DESC LIMIT 1"


class Product(BaseModel):
    """What the line marks on a part whose request names nothing else."""

    number: int = Field(0, description="Of the changeover, from 1. It is 0 while line.toml's recipe stands.")
    recipe: str
    surface: str = "camera"
    fields: dict[str, str] = Field(default_factory=dict)
    chosen_by: str | None = None
    chosen_at: float | None = Field(None, description="In seconds since 1970.")
    first_part: str | None = Field(None, description="The id of the part at which it took effect, once it has.")


class ProductView(Product):
    """The line's product, with its parts that have ended. Each part of a tray counts."""

    parts: int
    marked: int
    rejected: int


class TrialView(BaseModel):
    """The latest trial of a recipe on a real part."""

    recipe: str
    by: str
    job: str | None = Field(description="Null until a part has taken it.")
    error: str | None = Field(description="Why the part that was to take it got no job. The trial is then over.")


class _Replaced(NamedTuple):
    product: Product
    until: float  #: by the monotonic clock


class Products:
    def __init__(self, database: Database, line: Line, audit: Audit) -> None:
        self._database = database
        self._audit = audit
        self._changing = threading.Lock()
        self._replaced: deque[_Replaced] = deque(maxlen=_KEPT_CHANGEOVERS)  # the newest comes first
        self._product = _latest_stored(database) or Product(recipe=line.conveyor.recipe)
        self._latest_fields: dict[str, str] = {}  # of the product's latest job

    def current(self) -> ProductView:
        product = self.at(None)
        parts, marked = tally_of(self._database, product.number)
        return ProductView(**dict(product), parts=parts, marked=marked, rejected=parts - marked)

    def at(self, arrived_at: float | None) -> Product:
        """The product for a request that first arrived then, in seconds since 1970. None is now."""
        product = self._product
        age_s = 0.0 if arrived_at is None else time.time() - arrived_at
        if not 0 < age_s < _LONGEST_RETRY_S:
            return product
        arrived = time.monotonic() - age_s
        for replaced in list(self._replaced):
            if replaced.until > arrived:
                product = replaced.product
        return product

    def change(self, recipe: str, surface: str, fields: dict[str, str], actor: str) -> None:
        """Change over. The same product again changes nothing, so a retry does not set the counters back."""
        with self._changing:
            earlier = self.at(None)
            if (earlier.recipe, earlier.surface, earlier.fields) == (recipe, surface, fields) and earlier.number:
                return
            product = self._store(recipe, surface, fields, actor)
            self._replaced.appendleft(_Replaced(earlier, time.monotonic()))
            self._product = product
            self._latest_fields = {}
        self._audit.record(actor, "line recipe", recipe, _summary(product))

    def inherit(self, recipe: str | None) -> None:
        """Take over the recipe that format 1 kept in Redis, unless there has been a changeover since."""
        if recipe and not self._product.number:
            self.change(recipe, "camera", {}, "upgrade")

    def note_job(self, job: Job) -> None:
        """Hear of a new job. If it is the first of the line's product, record that the changeover took effect there."""
        product = self._product
        if not product.number or job.spec.changeover != product.number or not job.spec.mark:
            return
        self._latest_fields = job.spec.fields
        if product.first_part is None:
            self._note_first_part(product, job)

    def conditions(self) -> dict[str, str]:
        """A job's own field wins. The operator must then not go on believing the Line page."""
        entered = self._product.fields
        for name, value in self._latest_fields.items():
            if entered.get(name, value) != value:
                return {"overridden": f"Parts come with their own {name} {value}, in place of {entered[name]}"}
        return {}

    def _note_first_part(self, product: Product, job: Job) -> None:
        with self._changing:
            if product.first_part is not None:
                return
            product.first_part = job.spec.part_id
        # The job stands whatever the disk does, and its own record names the changeover too.
        with contextlib.suppress(sqlite3.OperationalError), self._database.transaction(urgent=True) as sql:
            sql.execute("UPDATE changeovers SET first_part = ? WHERE number = ?", (product.first_part, product.number))
        self._audit.record("service", "first part", product.recipe, f"changeover {product.number}: {job.spec.part_id}")

    def _store(self, recipe: str, surface: str, fields: dict[str, str], actor: str) -> Product:
        now = time.time()
        with self._database.transaction() as sql:
            statement = "INSERT INTO changeovers VALUES (NULL, ?, ?, ?, ?, ?, NULL) RETURNING *"
            (row,) = sql.execute(statement, (now, actor, recipe, surface, json.dumps(fields))).fetchall()
        return _product_in(*row)


def _latest_stored(database: Database) -> Product | None:
    row = database.first_row(_SELECT_LATEST)
    return None if row is None else _product_in(*row)


def _product_in(
    number: int, chosen_at: float, actor: str, recipe: str, surface: str, fields: str, first_part: str | None
) -> Product:
    return Product(
        number=number,
        recipe=recipe,
        surface=surface,
        fields=json.loads(fields),
        chosen_by=actor,
        chosen_at=chosen_at,
        first_part=first_part,
    )


def _summary(product: Product) -> str:
    fields = "".join(f", {name}={value}" for name, value in product.fields.items())
    return f"changeover {product.number}: surface {product.surface}{fields}"
