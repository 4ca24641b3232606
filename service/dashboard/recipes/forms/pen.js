// The controls of a pen, and the form for the pen and the fill that all elements inherit.

import { create, note } from "../../dom.js";
import { labelOf } from "../wording.js";
import { choiceField, folded, grid, groupFields, numberField, settingField, switchField } from "./controls.js";

const MAIN_PEN_KEYS = ["power_pct", "mark_speed_mm_s", "frequency_khz", "even_dose"];
const MAIN_FILL_KEYS = ["fill", "spacing", "angle", "outline"];

export function penForm(work) {
  return [
    penFields(work, ["pen"]),
    create("h2", {}, "Fill"),
    grid(MAIN_FILL_KEYS.map((key) => settingField(work, key))),
    folded("More of the fill", grid(groupFields(work, "fill", [...MAIN_FILL_KEYS, "size", "pen"]))),
    note("An element takes these, unless it has its own under Artwork."),
  ];
}

/** The controls of the pen at `path`. It inherits from the pen `above`, unless it names one of the line's. */
export function penFields(work, path, above) {
  const { pen: linePen, pens, pen_limits: limits } = work.context;
  const ownName = work.valueAt(path)?.name;
  const inherited = ownName ? pens[ownName] : { ...(pens[above?.name] ?? linePen), ...above };

  const field = (key) => {
    if (key === "even_dose") return switchField(work, labelOf(key), [...path, key], inherited?.[key]);
    const range = limits[key] ? ` (${limits[key].join(" to ")})` : "";
    return numberField(work, labelOf(key) + range, [...path, key], inherited?.[key]);
  };
  const materials = Object.keys(pens).map((name) => [name, name]);
  const unsetText = path.length > 1 ? "The recipe's pen" : "The line's pen";
  const otherKeys = Object.keys(linePen).filter((key) => !MAIN_PEN_KEYS.includes(key));
  return [
    choiceField(work, "Material", [...path, "name"], materials, unsetText),
    grid(MAIN_PEN_KEYS.map(field)),
    folded("Delays, jumps and pulses", grid(otherKeys.map(field))),
  ];
}
