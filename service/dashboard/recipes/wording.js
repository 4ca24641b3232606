// What the editor calls a recipe's keys, elements and values.

import { capitalise } from "../format.js";

const NAMES = {
  at: "Place",
  size: "Width",
  text_height: "Height",
  rotate: "Turn",
  tilt: "Part turned",
  surface: "Part",
  pattern: "Logo",
  name: "Material",
  gs1_use: "GS1 use",
  power_pct: "Power",
  mark_speed_mm_s: "Speed",
};
// A key's unit follows from the end of its name, or else from the title of its schema.
const UNITS_BY_ENDING = { _pct: "%", _mm_s: "mm/s", _khz: "kHz", _us: "\u00b5s", _ns: "ns" };
const UNITS_BY_TITLE = { MM: "mm", DEG: "\u00b0", PERCENT: "%", "W|WxH": "mm" };

export const CODE_NAMES = {
  qr: "QR",
  datamatrix: "Data Matrix",
  "gs1-datamatrix": "GS1 DataMatrix",
  "gs1-digital-link": "GS1 Digital Link",
  code128: "Code 128",
  "gs1-128": "GS1-128",
  ean13: "EAN-13",
};

const FLAG = /(?<![\w-])--(no-)?([a-z][a-z0-9]*(?:-[a-z0-9]+)*)( [\w-]+(?:\.\d+)?)?/g;

/** What a key's control is called. */
export function nameOf(key) {
  const ending = unitEnding(key) ?? "";
  return NAMES[key] ?? capitalise(key.slice(0, key.length - ending.length).replaceAll("_", " "));
}

/** That name with the key's unit, if it has one. */
export function labelOf(key, schema) {
  const unit = UNITS_BY_ENDING[unitEnding(key)] ?? UNITS_BY_TITLE[schema?.title];
  return unit ? `${nameOf(key)}, ${unit}` : nameOf(key);
}

function unitEnding(key) {
  return Object.keys(UNITS_BY_ENDING).find((ending) => key.endsWith(ending));
}

/** An element in a few words. */
export function describeElement(element) {
  if (element.code) return `${CODE_NAMES[element.code]} ${element.data}`;
  return element.pattern ?? element.relief ?? element.text.replaceAll("\n", " ");
}

/** Any value of a recipe as text. */
export function describeValue(value) {
  if (value == null) return "not set";
  if (typeof value === "boolean") return value ? "on" : "off";
  if (typeof value !== "object") return String(value);
  if (Array.isArray(value)) return value.map(describeValue).join(value.some(isTable) ? "; " : ", ") || "none";
  const entries = Object.entries(value).map(([key, entry]) => `${nameOf(key)} ${describeValue(entry)}`);
  return entries.join(", ") || "none";
}

/** Whether a value is an object of keys, and not a list. */
export function isTable(value) {
  return typeof value === "object" && value !== null && !Array.isArray(value);
}

/** The keys that lead to a value, as in "Element 2: Pen: Power". */
export function describePath(path) {
  const [first, second] = path;
  if (first === "files") return `File ${second}`;
  const isElement = first === "elements" && path.length > 1;
  const steps = (isElement ? path.slice(2) : path).map((step) => (typeof step === "number" ? step + 1 : nameOf(step)));
  return (isElement ? [`Element ${second + 1}`, ...steps] : steps).join(": ");
}

/** A message of the service, in which each flag of the command is replaced by the editor's control for it. */
export function withoutFlags(message, schemas) {
  const plain = message.replace(" (--no-strict)", " under More").replace("pass --no-", "set --no-");
  const reworded = plain.replace(FLAG, (whole, negation, flag, next = "") => {
    const key = flag.replaceAll("-", "_");
    if (!Object.hasOwn(schemas, key)) return whole;
    if (negation) return `\u201c${nameOf(key)}: off\u201d${next}`;
    const word = next.trim();
    const isValue = /^\d/.test(word) || choicesOf(schemas[key]).includes(word);
    return isValue ? `\u201c${nameOf(key)}: ${word}\u201d` : `\u201c${nameOf(key)}\u201d${next}`;
  });
  return capitalise(reworded);
}

/** The values that a key's schema lists. It is empty if the key takes any. */
export function choicesOf(schema) {
  return (schema.anyOf ?? [schema]).flatMap((alternative) => alternative.enum ?? []);
}
