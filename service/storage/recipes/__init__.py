"""Recipes: their drafts, their released versions and the files of each."""

from service.storage.recipes.records import Draft, StoredRecipe
from service.storage.recipes.store import Recipes

__all__ = ["Draft", "Recipes", "StoredRecipe"]
