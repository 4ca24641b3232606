// The form for the part: which file it is, how it lies, and where on it the mark goes.

import { create, dropDown, labelled, note } from "../../dom.js";
import { folded, grid, groupFields, numberField, numberFields, settingField } from "./controls.js";

const STAND_INS = [
  ["ball", "Sample fruit"],
  ["can", "Sample can"],
  ["flat", "Flat plate"],
  ["last", "Last scan"],
];

export function partForm(work) {
  const { recipe, context } = work;
  const part = recipe.surface ?? recipe.model ?? "";
  const parts = [["", "None"], ...work.filesOfKind("surface").map((name) => [name, name])];
  const canFindModel = (context.has_camera || recipe.model) && work.isOfKind(part, "mesh");
  const turnsScans = context.has_camera && recipe.tilt && !recipe.model;
  return [
    grid(labelled("Part", dropDown(parts, part, (name) => usePart(work, name))), standInField(work, part)),
    canFindModel && modelSwitch(work, part),
    create("h2", {}, "The mark on the part"),
    create("div.row", {}, [
      numberFields(work, ["x, mm", "y, mm"], ["at"], "auto"),
      numberField(work, "Turn, \u00b0", ["rotate"], 0),
    ]),
    create("h2", {}, "How the part lies"),
    create("div.row", {}, numberFields(work, ["About x, \u00b0", "About y, \u00b0", "About z, \u00b0"], ["tilt"])),
    turnsScans && note("Without a model, the camera's scans are turned too. Turn only a part that lies in a fixture."),
    grid(settingField(work, "surface_units"), settingField(work, "pose")),
    folded("Reading the part's file", grid(groupFields(work, "surface", ["surface_units", "pose"]))),
  ];
}

/** Set the recipe up on an uploaded file. On a line with a camera, a first mesh also becomes the recipe's model. */
export function usePart(work, name) {
  work.previewOn = "";
  work.edit((recipe) => {
    const wantsModel = recipe.model || (work.context.has_camera && !recipe.surface);
    delete recipe.surface;
    delete recipe.model;
    if (name) recipe.surface = name;
    if (wantsModel && work.isOfKind(name, "mesh")) recipe.model = name;
  });
}

function standInField(work, part) {
  const onChoose = (surface) => {
    work.previewOn = surface;
    work.announce();
  };
  const choices = part ? [["", "The part"], ...STAND_INS] : STAND_INS;
  return labelled("Preview on", dropDown(choices, work.previewOn, onChoose));
}

function modelSwitch(work, part) {
  const onchange = ({ target }) =>
    work.edit((recipe) => {
      recipe.surface = part;
      delete recipe.model;
      if (target.checked) recipe.model = part;
    });
  const box = create("input", { type: "checkbox", checked: Boolean(work.recipe.model), onchange });
  return create("label.check", {}, box, "The camera finds this model on each part");
}
