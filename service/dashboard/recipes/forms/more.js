// The form for all the rest: sample values, limits, trays, and the whole recipe as JSON.

import { Refusal, request } from "../../api.js";
import { create, labelled, note, setChildren } from "../../dom.js";
import { withoutFlags } from "../wording.js";
import { folded, grid, groupFields, settingField } from "./controls.js";

const LIMIT_KEYS = ["max_expected_error", "max_mean_strain", "max_strain", "model_tolerance"];
const TRAY_KEYS = ["each_part", "min_marked", "max_parts", "part_size"];
const KEYS_OF_PART_FORM = ["at", "rotate", "tilt", "pose"];

// JSON that was typed but is not applied yet, for each working copy. It outlasts the form, which is often rebuilt.
const unappliedJson = new WeakMap();

/** `fields` are the names that a job must give. */
export function moreForm(work, fields) {
  const settings = (keys) => grid(keys.map((key) => settingField(work, key)));
  return [
    fields.length > 0 && [create("h2", {}, "Sample values"), grid(fields.map((name) => sampleField(work, name)))],
    folded("When to reject a part", settings(LIMIT_KEYS)),
    folded("Trays", settings(TRAY_KEYS)),
    folded("Bending", grid(groupFields(work, "place", [...LIMIT_KEYS, ...TRAY_KEYS, ...KEYS_OF_PART_FORM]))),
    folded("Rules and output", grid(groupFields(work, "rules", []))),
    folded("The whole recipe as JSON", jsonEditor(work)),
  ];
}

function sampleField(work, name) {
  const oninput = ({ target }) => {
    work.sampleFields[name] = target.value || undefined;
    work.announce(true);
  };
  return labelled(name, create("input", { value: work.sampleFields[name], oninput }));
}

function jsonEditor(work) {
  const fault = create("p.fault", { role: "alert" }, unappliedJson.has(work) && "This text is not applied yet.");
  const box = create("textarea.json", { spellcheck: "false", oninput: () => unappliedJson.set(work, box.value) });
  const showRecipe = () => {
    box.value = unappliedJson.get(work) ?? asJson(work.options);
  };
  showRecipe();
  box.addEventListener("focus", showRecipe); // the controls above may have changed the recipe since

  const apply = async () => {
    showRecipe();
    try {
      const options = await request("POST", "/v1/editor/options", new Blob([box.value]));
      unappliedJson.delete(work);
      work.replace(work.asRecipe({ options, surface: work.recipe.surface }));
    } catch (error) {
      const message = error instanceof Refusal ? error.message : "the service did not answer";
      setChildren(fault, withoutFlags(message, work.context.schemas));
    }
  };
  const revert = () => {
    unappliedJson.delete(work);
    work.announce();
  };
  return [
    note("Set shifts, tables and the pens of colours here. Keys that are left out have their defaults."),
    labelled("Recipe as JSON", box),
    fault,
    create("div.row", {}, [
      create("button", { onclick: apply }, "Apply"),
      create("button", { onclick: revert }, "Revert"),
    ]),
  ];
}

/** Indented JSON, in which each list of numbers stays on one line. */
function asJson(options) {
  return JSON.stringify(options, null, 2).replace(/\[\n[-+\d.e,\s]+\]/g, (list) => `[${JSON.parse(list).join(", ")}]`);
}

/** Whether the JSON box has text that is not in the recipe yet. */
export function hasUnappliedJson(work) {
  return unappliedJson.has(work);
}
