"""One trial part, which gets a recipe's draft while the line's product stays as it is.

On a conveyor the next part to be triggered takes the trial, and the gate pushes it off for a person to look at.
A restart forgets a trial that no part has taken.
"""

from __future__ import annotations

import contextlib
import threading
from collections.abc import Iterator
from dataclasses import dataclass

from curvemark import CurvemarkError
from service.jobs.request import JobRequest, RecipeChoice
from service.jobs.specs import Plan, SpecMaker
from service.line.products import TrialView
from service.replies.padding import unpadded
from service.replies.refusal import Refusal, is_passing
from service.storage.audit import Audit
from service.storage.recipes import StoredRecipe

_SAMPLE_PART_ID = "1"


@dataclass
class Trial:
    plan: Plan
    by: str
    job: str | None = None
    error: str | None = None
    is_offered: bool = False  #: whether a job is being made with it at this moment

    def plan_for(self, request: JobRequest) -> Plan:
        return self.plan._replace(fields=request.fields | self.plan.fields)

    @property
    def is_open(self) -> bool:
        return self.job is None and self.error is None and not self.is_offered


class Trials:
    def __init__(self, specs: SpecMaker, audit: Audit) -> None:
        self._specs = specs
        self._audit = audit
        self._lock = threading.Lock()
        self._latest: Trial | None = None

    def prepare(self, choice: RecipeChoice, actor: str) -> Trial:
        """Check a trial of the recipe as it now stands."""
        stored = self._draft_or_released(choice.recipe)
        surface = choice.surface or stored.intended_surface()
        plan = Plan(stored.name, stored.version, stored.options, surface, choice.fields, trial=True)
        self._specs.check(plan, _SAMPLE_PART_ID, marks=True, inline_files={})
        return Trial(plan, actor)

    def announce(self, trial: Trial) -> None:
        """Make it the latest trial. Unless it has a job already, the next part takes it."""
        with self._lock:
            self._latest = trial
        plan = trial.plan
        self._audit.record(trial.by, "trial", plan.recipe, f"version {plan.version}" if plan.version else "the draft")

    def withdraw(self, actor: str) -> None:
        """Forget the trial. A part that has taken it keeps it."""
        with self._lock:
            trial = self._latest
            self._latest = None
        if trial is not None and trial.job is None:
            self._audit.record(actor, "withdraw trial", trial.plan.recipe)

    def view(self) -> TrialView | None:
        trial = self._latest
        if trial is None:
            return None
        return TrialView(recipe=trial.plan.recipe, by=trial.by, job=trial.job, error=trial.error)

    @contextlib.contextmanager
    def offer(self, may_be_trial: bool) -> Iterator[Trial | None]:
        """Give the waiting trial, if there is one, to a block that makes a job. It takes it by setting `job`."""
        with self._lock:
            trial = self._latest
            if trial is not None and may_be_trial and trial.is_open:
                trial.is_offered = True
            else:
                trial = None
        if trial is None:
            yield None
            return
        try:
            yield trial
        except CurvemarkError as error:
            if not is_passing(error):  # it would cost every later part too
                trial.error = error.message
            raise
        finally:
            trial.is_offered = False

    def _draft_or_released(self, recipe: str) -> StoredRecipe:
        for name in (recipe, unpadded(recipe)):
            with contextlib.suppress(Refusal):
                return self._specs.recipes.draft(name)
        return self._specs.released(recipe)
