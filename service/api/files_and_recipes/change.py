"""What every route that changes a recipe is given: which recipe, who asks, and on what condition."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Annotated

from fastapi import Depends, Response

from service.api.access import RecipeEditor
from service.api.dependencies import TheServices
from service.api.files_and_recipes.parameters import CatalogName, Conditions
from service.api.files_and_recipes.views import tag_reply
from service.storage.audit import Audit
from service.storage.recipes import StoredRecipe
from service.storage.recipes.preconditions import Precondition


@dataclass(frozen=True)
class Change:
    name: str
    by: str
    conditions: Precondition
    audit: Audit
    response: Response

    def record(self, action: str, detail: str = "", result: StoredRecipe | None = None) -> None:
        """Audit the change once it is made, and give the reply the ETag of its result."""
        self.audit.record(self.by, action, self.name, detail)
        if result is not None:
            tag_reply(self.response, result)


async def _change(
    name: CatalogName, actor: RecipeEditor, conditions: Conditions, services: TheServices, response: Response
) -> Change:
    return Change(name, actor.name, conditions, services.audit, response)


RecipeChange = Annotated[Change, Depends(_change)]
