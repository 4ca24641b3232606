// The requests for a recipe and its draft, which go with an ETag.

import { NOT_FOUND, Refusal, UNAUTHORIZED } from "../api.js";

export const STALE = 412;
const NO_CONTENT = 204;

/** The address of a recipe in the API. */
export function recipeUrl(name) {
  return `/v1/recipes/${encodeURIComponent(name)}`;
}

/** The address of a recipe's editor in the dashboard. */
export function editorHash(name) {
  return `#/recipes/${encodeURIComponent(name)}`;
}

/** A recipe or a draft with its ETag as `tag`, or null if there is none. */
export async function getTagged(url) {
  try {
    return await exchange(url, { cache: "no-store" });
  } catch (error) {
    if (error.status === NOT_FOUND) return null;
    throw error;
  }
}

/** Change something only if it is still as it was `seen` by `getTagged`. Null means that there was none. */
export function changeIfSame(method, url, seen, content) {
  const headers = seen ? { "If-Match": seen.tag } : { "If-None-Match": "*" };
  const body = content instanceof Blob ? content : JSON.stringify(content);
  return exchange(url, { method, headers, body });
}

async function exchange(url, settings) {
  const response = await fetch(url, settings);
  if (response.status === UNAUTHORIZED) dispatchEvent(new Event("signed-out"));
  if (response.status === NO_CONTENT) return null;
  const answer = await response.json();
  if (!response.ok) throw new Refusal(answer.message, response.status);
  return { ...answer, tag: response.headers.get("ETag") };
}
