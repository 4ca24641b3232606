// The form for the selected element: what it marks, its size and place, its fill and its pen.

import { create, dropDown, labelled, note } from "../../dom.js";
import { holdsPlaceholder, kindOf } from "../model/options.js";
import { CODE_NAMES, describeElement } from "../wording.js";
import {
  choiceField,
  defaultText,
  folded,
  grid,
  groupFields,
  numberField,
  numberFields,
  numberInput,
  settingField,
  textField,
} from "./controls.js";
import { penFields } from "./pen.js";

const FONTS = [
  ["sans", "Sans"],
  ["sans-bold", "Bold"],
  ["stroke", "Single line"],
];
const INKS = [
  ["dark", "Dark colours"],
  ["all", "All but white"],
];
const SHOWN_KEYS = ["font", "text_height", "ink", "colour_gap", "colours", "size", "pen"];
const PLACEHOLDER_HINT = "It can hold {serial}, {date+14d:%d.%m.%y} and job fields such as {lot}.";

export function artworkForm(work) {
  const index = work.selected;
  const element = work.recipe.elements[index];
  if (!element) return note("Add a logo's file, a text or a code with the buttons above.");
  const path = ["elements", index];
  const kind = kindOf(element);
  const remove = () => work.edit((recipe) => recipe.elements.splice(index, 1));
  const chooser = create("div.row", {}, elementList(work), create("button", { onclick: remove }, "Remove"));
  if (kind === "relief") {
    const file = fileField(work, "Relief", [...path, kind], "surface");
    return [chooser, grid(file, widthField(work, path), groupFields(work, "relief", []))];
  }
  const turnField = numberField(work, "Turn, \u00b0", [...path, "rotate"], 0);
  return [
    chooser,
    { text: textFields, code: codeFields, pattern: logoFields }[kind](work, path, element),
    create("div.row", {}, numberFields(work, ["x, mm", "y, mm"], [...path, "at"]), turnField),
    counterFields(work, element),
    folded("Its own pen", penFields(work, [...path, "pen"], work.recipe.pen)),
    folded("Its own fill", grid(groupFields(work, "fill", SHOWN_KEYS, index))),
    folded("More for this element", [
      grid(settingField(work, "anchor", index), groupFields(work, kind, SHOWN_KEYS, index)),
    ]),
  ];
}

/** The list that selects an element. It alone stays enabled for a key that may only view. */
function elementList(work) {
  const choices = work.recipe.elements.map((each, index) => [String(index), `${index + 1}. ${describeElement(each)}`]);
  const onChoose = (index) => {
    work.selected = Number(index);
    work.announce();
  };
  return labelled("Element", dropDown(choices, String(work.selected), onChoose, { "data-for-viewers": true }));
}

function textFields(work, path, element) {
  const fonts = [...FONTS, ...work.filesOfKind("font").map((name) => [name, name])];
  const height = numberField(work, "Height, mm", [...path, "text_height"], work.inherited({}, "text_height"));
  return [
    textField(work, "Text", [...path, "text"], { tag: "textarea" }),
    note(PLACEHOLDER_HINT),
    grid(
      choiceField(work, "Font", [...path, "font"], fonts, defaultText(work.inherited({}, "font"))),
      element.size ? widthField(work, path) : height,
    ),
  ];
}

function codeFields(work, path) {
  return [
    textField(work, "Data", [...path, "data"]),
    note(PLACEHOLDER_HINT),
    grid(choiceField(work, "Code", [...path, "code"], Object.entries(CODE_NAMES)), widthField(work, path)),
  ];
}

function logoFields(work, path, element) {
  const [, index] = path;
  return [
    grid(
      fileField(work, "Logo", [...path, "pattern"], "pattern"),
      widthField(work, path),
      choiceField(work, "Ink", [...path, "ink"], INKS, defaultText(work.inherited({}, "ink"))),
      settingField(work, "colour_gap", index),
    ),
    coloursField(work, path, element.colours ?? []),
  ];
}

function fileField(work, label, path, kind) {
  return choiceField(work, label, path, work.filesOfKind(kind).map((name) => [name, name]));
}

/** The width. Without one the element keeps its own size, and one with a height as well keeps its proportions. */
function widthField(work, path) {
  const [width, height] = work.valueAt([...path, "size"]) ?? [];
  return numberInput("Width, mm", width, "own", (typedMm) => {
    const size = height ? [typedMm, (height * typedMm) / width] : [typedMm];
    work.set([...path, "size"], typedMm === undefined ? undefined : size, { gesture: `${path}/size`, isTyped: true });
  });
}

/** The colours to mark, with commas between them. One that stays in the list keeps its pen. */
function coloursField(work, path, choices) {
  const parse = (text) => {
    const names = text.split(/,(?![^(]*\))/).map((name) => name.trim());
    const kept = names.filter(Boolean).map((colour) => choices.find((each) => each.colour === colour) ?? { colour });
    return kept.length > 0 ? kept : undefined;
  };
  const text = choices.map((choice) => choice.colour).join(", ");
  return textField(work, "Colours", [...path, "colours"], { text, parse, fallback: "as Ink says, or #0033a0, red" });
}

/** The start and the digits of each counter that an element holds. */
function counterFields(work, element) {
  const names = Object.keys(work.recipe.counters ?? {});
  const held = names.filter((name) => holdsPlaceholder({ elements: [element] }, name));
  return held.map((name) =>
    grid(
      numberField(work, `{${name}} starts at`, ["counters", name, "start"], work.context.counter.start),
      numberField(work, `{${name}} has digits`, ["counters", name, "digits"], work.context.counter.digits),
    ),
  );
}
