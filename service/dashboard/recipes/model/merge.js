// Joins two people's edits of one recipe, key by key.

import { isTable } from "../wording.js";
import { isSame, kindOf } from "./options.js";

/**
 * Merge `mine` and `theirs`, which both began as `base`. Where both changed one value, `keepsMine(path)` decides.
 * Returns the `merged` value, the changes that were `taken` from them, and those `clashes`.
 */
export function merge(base, mine, theirs, keepsMine) {
  const taken = [];
  const clashes = [];

  function join(path, was, my, their) {
    if (isSame(their, was) || isSame(their, my)) return my;
    if (isTable(my) && isTable(their)) {
      const keys = Object.keys({ ...my, ...their });
      const entries = keys.map((key) => [key, join([...path, key], was?.[key], my[key], their[key])]);
      return Object.fromEntries(entries.filter(([, value]) => value !== undefined));
    }
    const isElements = path.length === 1 && path[0] === "elements";
    if (isElements && keepsEach(was, my) && keepsEach(was, their)) {
      const shared = was.map((element, index) => join([...path, index], element, my[index], their[index]));
      const theirNew = their.slice(was.length);
      const myNew = my.slice(was.length).filter((element) => !theirNew.some((other) => isSame(element, other)));
      taken.push(...theirNew.map((after, index) => ({ path: [...path, was.length + index], after })));
      return [...shared, ...theirNew, ...myNew];
    }
    if (isSame(my, was)) {
      taken.push({ path, before: was, after: their });
      return their;
    }
    clashes.push({ path, mine: my, theirs: their });
    return keepsMine(path) ? my : their;
  }

  return { merged: join([], base, mine, theirs), taken, clashes };
}

/**
 * Whether a list still has each of the earlier elements at its index, so that they can be merged one by one.
 * An element with other content counts as the same only if it is of the same kind, and has not been moved as well.
 */
function keepsEach(earlier, later) {
  return earlier.every((was, index) => {
    const now = later[index];
    if (!now || kindOf(now) !== kindOf(was)) return false;
    const hasSameContent = now[kindOf(now)] === was[kindOf(was)] && now.data === was.data;
    return hasSameContent || isSame(now.at, was.at);
  });
}
