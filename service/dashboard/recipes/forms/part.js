// The form for the part: which file it is, how it lies, and where on it the mark goes.

import { create, dropDown, labelled, note, toast } from "../../dom.js";
import { folded, grid, groupFields, numberField, numberFields, settingField } from "./controls.js";

const STAND_INS = [
  ["ball", "Sample fruit"],
  ["can", "Sample can"],
  ["flat", "Flat plate"],
  ["last", "Last scan"],
];
// The ways in which a line with a camera can know a part that has a file.
const BY_MODEL = ["model", "The camera finds this model"];
const BY_FILE = ["file", "It lies as shown, in a fixture"];
const BY_SCAN = ["scan", "Parts vary: scan each one"];

export function partForm(work) {
  const { recipe, context } = work;
  const part = recipe.surface ?? recipe.model ?? "";
  const parts = [["", "None"], ...work.filesOfKind("surface").map((name) => [name, name])];
  const hasWays = part && (context.has_camera || recipe.model);
  const turnsScans = context.has_camera && recipe.tilt && !part;
  return [
    grid(labelled("Part", dropDown(parts, part, (name) => usePart(work, name))), standInField(work, part)),
    hasWays && wayField(work, part),
    create("h2", {}, "The mark on the part"),
    create("div.row", {}, [
      numberFields(work, ["x, mm", "y, mm"], ["at"], "auto"),
      numberField(work, "Turn, \u00b0", ["rotate"], 0),
    ]),
    create("h2", {}, "How the part lies"),
    create("div.row", {}, numberFields(work, ["About x, \u00b0", "About y, \u00b0", "About z, \u00b0"], ["tilt"])),
    turnsScans && note("This turns the camera's scans too. Leave it empty unless each job names a part's file."),
    grid(settingField(work, "surface_units"), settingField(work, "pose")),
    folded("Reading the part's file", grid(groupFields(work, "surface", ["surface_units", "pose"]))),
  ];
}

/**
 * Set the recipe up on an uploaded file, or on none. On a line with a camera, a first mesh also becomes the recipe's
 * model. On a conveyor, a first scan is taken for a sample of parts that vary.
 */
export function usePart(work, name) {
  const { recipe, context } = work;
  const wantsModel = recipe.model || (context.has_camera && !recipe.surface);
  if (!name) {
    setPart(work, name, BY_SCAN);
  } else if (wantsModel && work.isOfKind(name, "mesh")) {
    setPart(work, name, BY_MODEL);
  } else if (wantsModel && context.has_conveyor) {
    setPart(work, name, BY_SCAN);
    toast(`${name} is no model, so it serves only for the preview. The camera measures each part.`);
  } else {
    setPart(work, name, BY_FILE);
  }
}

/** If each part is scanned, the file is only previewed on. Its tilt goes with it, or the scans would be turned. */
function setPart(work, name, way) {
  work.previewOn = way === BY_SCAN ? name : "";
  work.edit((recipe) => {
    delete recipe.surface;
    delete recipe.model;
    if (way === BY_MODEL) recipe.model = name;
    if (way === BY_SCAN) delete recipe.tilt;
    else recipe.surface = name;
  });
}

function standInField(work, part) {
  const onChoose = (surface) => {
    work.previewOn = surface;
    work.announce();
  };
  const otherFiles = work.filesOfKind("surface").filter((name) => name !== part);
  const choices = [part && ["", "The part"], ...STAND_INS, ...otherFiles.map((name) => [name, name])];
  return labelled("Preview on", dropDown(choices.filter(Boolean), work.previewOn, onChoose));
}

function wayField(work, part) {
  const ways = work.isOfKind(part, "mesh") ? [BY_MODEL, BY_FILE, BY_SCAN] : [BY_FILE, BY_SCAN];
  const [chosen] = work.recipe.model ? BY_MODEL : BY_FILE;
  const onChoose = (value) => setPart(work, part, ways.find(([key]) => key === value));
  return labelled("How the line knows the part", dropDown(ways, chosen, onChoose));
}
