// A recipe's options as the editor holds them: without defaults, and always with a list of elements.
// Keys that the editor has no control for pass through as they are. Nothing here touches the page.

import { isTable } from "../wording.js";

const ASSUMED_HEIGHT_MM = 10; // of an element that the service has not drawn yet
const ELEMENT_GAP_MM = 2;
const SERIAL = "serial";

// The keys that say what is marked. A recipe with `elements` has them on each element, and not at the top.
const SOURCE_KEYS = ["pattern", "relief", "text", "code", "data", "size", "colours"];

/** Whether two values of a recipe are equal, whatever the order of their keys. */
export function isSame(first, second) {
  if (Array.isArray(first) && Array.isArray(second)) {
    return first.length === second.length && first.every((entry, index) => isSame(entry, second[index]));
  }
  if (isTable(first) && isTable(second)) {
    return Object.keys({ ...first, ...second }).every((key) => isSame(first[key], second[key]));
  }
  return first === second;
}

/** Stored options as the editor holds them. A recipe with a single source gets a single element. */
export function fromStored(stored, defaults) {
  const options = {};
  const source = {};
  for (const [key, value] of Object.entries(structuredClone(stored))) {
    if (isSame(value, defaults[key])) continue;
    const owner = SOURCE_KEYS.includes(key) ? source : options;
    owner[key] = value;
  }
  options.elements ??= [source];
  return options;
}

/** The options as the service takes them. A lone element with no keys of its own becomes the recipe's source again. */
export function toStored(options) {
  const { elements, counters = {}, ...rest } = options;
  const usedCounters = Object.entries(counters).filter(([name]) => holdsPlaceholder(options, name));
  if (usedCounters.length > 0) rest.counters = Object.fromEntries(usedCounters);

  const [first] = elements;
  const isPlainSource = elements.length === 1 && Object.keys(first).every((key) => SOURCE_KEYS.includes(key));
  return isPlainSource ? { ...rest, ...first } : { ...rest, elements };
}

/** Give `{serial}` a counter if it has just been written, unless the `saved` options have it as a job's field. */
export function countNewSerial(options, before, saved) {
  const isNew = holdsPlaceholder(options, SERIAL) && !holdsPlaceholder(before, SERIAL);
  const isField = holdsPlaceholder(saved, SERIAL) && !saved.counters?.[SERIAL];
  if (isNew && !isField) options.counters = { [SERIAL]: {}, ...options.counters };
}

/** Whether any text or code has the placeholder of this name. */
export function holdsPlaceholder(options, name) {
  const templates = options.elements.map((element) => element.text ?? element.data ?? "");
  return templates.some((template) => template.replace(/\{\{.*?\}\}/g, "").includes(`{${name}}`));
}

/** What an element marks: "pattern", "relief", "text" or "code". */
export function kindOf(element) {
  return SOURCE_KEYS.find((key) => element[key] != null);
}

/** Add an element below the others. `drawn` has what the service drew of them, and may lack the latest. */
export function addElement(options, element, drawn) {
  const bottoms = options.elements.map((other, index) => drawn[index]?.box[1] ?? estimatedBottom(other));
  const below = Math.floor(Math.min(...bottoms) - ELEMENT_GAP_MM - estimatedHeight(element) / 2);
  options.elements.push({ ...element, at: [0, bottoms.length > 0 ? below : 0] });
}

function estimatedBottom(element) {
  return (element.at?.[1] ?? 0) - estimatedHeight(element) / 2;
}

/** Roughly how high an element is, in mm. One that has only a width is taken to be square. */
function estimatedHeight(element) {
  return element.size?.at(-1) ?? element.text_height ?? ASSUMED_HEIGHT_MM;
}

/** A length to a hundredth of a millimetre. */
export function rounded(lengthMm) {
  return Math.round(100 * lengthMm) / 100 + 0; // the sum turns -0 into 0
}
