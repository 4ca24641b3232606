// The controls for a recipe's keys. Each is bound to a path in the working copy. An empty one leaves its key unset,
// and shows what then holds.

import { create, dropDown, labelled } from "../../dom.js";
import { capitalise } from "../../format.js";
import { choicesOf, describeValue, labelOf, withoutFlags } from "../wording.js";

const SWITCH = [
  [true, "On"],
  [false, "Off"],
];

/** An input for a number. `fallback` is what holds while it is empty. */
export function numberField(work, label, path, fallback) {
  return numberInput(label, work.valueAt(path), fallback, (value) => work.set(path, value, typed(path)));
}

/** An input for each number of a list, such as `at`. With all empty the key is unset. Else an empty one is 0. */
export function numberFields(work, labels, path, fallback = 0) {
  const values = labels.map((_, index) => work.valueAt(path)?.[index]);
  return labels.map((label, index) =>
    numberInput(label, values[index], fallback, (value) => {
      values[index] = value;
      const isEmpty = values.every((each) => each === undefined);
      work.set(path, isEmpty ? undefined : values.map((each) => each ?? 0), typed([...path, index]));
    }),
  );
}

/** A labelled input. `onChange` gets the number, or undefined if the input is empty. Half a number changes nothing. */
export function numberInput(label, value, fallback, onChange) {
  const oninput = ({ target }) => {
    if (!target.validity.badInput) onChange(target.value === "" ? undefined : Number(target.value));
  };
  return labelled(label, create("input", { type: "number", step: "any", value, placeholder: fallback, oninput }));
}

/** An input or a "textarea" for a text. `parse` turns what is typed into the key's value. */
export function textField(work, label, path, { tag = "input", text, fallback, parse = (typedText) => typedText } = {}) {
  const oninput = ({ target }) => work.set(path, parse(target.value), typed(path));
  const input = create(tag, { placeholder: fallback, spellcheck: "false", oninput });
  input.value = text ?? work.valueAt(path) ?? "";
  return labelled(label, input);
}

/** A drop-down list of `choices`, each a value and its text. With an `unsetText`, its first entry unsets the key. */
export function choiceField(work, label, path, choices, unsetText) {
  const value = work.valueAt(path) ?? undefined;
  const entries = unsetText ? [[undefined, unsetText], ...choices] : [...choices];
  if (!entries.some(([choice]) => choice === value)) entries.push([value, describeValue(value)]);
  const listed = entries.map(([choice, text]) => [String(choice ?? ""), text]);
  const onChoose = (chosen) => work.set(path, entries[listed.findIndex(([key]) => key === chosen)][0]);
  return labelled(label, dropDown(listed, String(value ?? ""), onChoose));
}

/** A list for a key that is on or off. */
export function switchField(work, label, path, fallback) {
  return choiceField(work, label, path, SWITCH, defaultText(fallback));
}

/** The control that a key's schema calls for, on the recipe or, with an `index`, on that element. */
export function settingField(work, key, index) {
  const { schemas, defaults } = work.context;
  const schema = schemas[key];
  const isOfElement = index !== undefined;
  const path = isOfElement ? ["elements", index, key] : [key];
  const isInherited = isOfElement && key in defaults && !["at", "rotate"].includes(key);
  const fallback = isInherited ? work.inherited({}, key) : schema.default;

  const field = fieldFor(work, labelOf(key, schema), path, schema, fallback);
  if (schema.description) field.title = withoutFlags(schema.description, schemas);
  return field;
}

function fieldFor(work, label, path, schema, fallback) {
  const types = (schema.anyOf ?? [schema]).map((alternative) => alternative.type);
  const choices = choicesOf(schema).map((choice) => [choice, capitalise(choice)]);
  const placeholder = fallback == null ? "" : describeValue(fallback);
  if (choices.length > 0) return choiceField(work, label, path, choices, defaultText(fallback));
  if (types.includes("boolean")) return switchField(work, label, path, fallback);
  if (!types.includes("string")) return numberField(work, label, path, placeholder);

  const value = work.valueAt(path);
  const text = value == null ? "" : describeValue(value);
  const parse = types.includes("array") ? parseNumbers : (typedText) => typedText || undefined;
  return textField(work, label, path, { text, fallback: placeholder, parse });
}

/** Numbers with commas between them. Any other text is kept, so that the service can say what is wrong with it. */
function parseNumbers(text) {
  if (text.trim() === "") return undefined;
  const numbers = text.split(",").map((part) => (part.trim() === "" ? NaN : Number(part)));
  return numbers.every(Number.isFinite) ? numbers : text;
}

/** What a list's first entry says, which leaves the key unset: in brackets, what then holds. */
export function defaultText(fallback) {
  return fallback == null ? "(automatic)" : `(${describeValue(fallback)})`;
}

/** Controls in two columns. */
export function grid(...controls) {
  return create("div.controls", {}, controls);
}

/** A group of controls that opens on a tap. */
export function folded(title, ...controls) {
  return create("details", {}, create("summary", {}, title), create("div.stack", {}, controls));
}

/** The controls for the keys of one of the service's groups, but for those that are `shown` elsewhere. */
export function groupFields(work, group, shown, index) {
  const keys = work.context.groups[group].filter((key) => !shown.includes(key));
  return keys.map((key) => settingField(work, key, index));
}

/** How a change is made while it is typed: the form is left alone, and Undo takes back the whole entry. */
function typed(path) {
  return { gesture: path.join("/"), isTyped: true };
}
