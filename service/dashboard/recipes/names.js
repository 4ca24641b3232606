// What a new recipe may be called.

import { getTagged, recipeUrl } from "./requests.js";

const MOST_CHARACTERS = 128;

/** Why a text cannot be the name of any recipe, or undefined if it can. */
export function spellingFault(name) {
  if (!name) return "give the recipe a name";
  if (name.length > MOST_CHARACTERS) return `a name has at most ${MOST_CHARACTERS} characters`;
  if (/[/\\]|^\.\.?$/.test(name)) return "a name cannot have a slash, or be only dots";
  return undefined;
}

/** Why a new recipe cannot have this name, or undefined if it can. */
export async function nameFault(name) {
  const fault = spellingFault(name);
  if (fault) return fault;
  const stored = await Promise.all([getTagged(recipeUrl(name)), getTagged(`${recipeUrl(name)}/draft`)]);
  return stored.some(Boolean) ? `there is a recipe called ${name} already` : undefined;
}
