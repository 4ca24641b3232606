// Changing the line's product, in two steps: the operator enters it, and then reads it over and confirms it.
// Every field starts empty, so that the last lot cannot be carried over by a tap.

import { get, request } from "../api.js";
import { create, dropDown, labelled, note, pair, setChildren, warning } from "../dom.js";
import {
  CAMERA,
  askedFields,
  describeSurface,
  fieldWarning,
  hasCamera,
  surfaceWarning,
  usualSurface,
} from "./entries.js";
import { formCard, plainButton } from "./form.js";

const LONGEST_NAME = 128; // as the API allows
const NO_CHOICE = ["", "Choose\u2026"];

/** The released recipes, and the names of the files that can be a part's shape. */
export async function fetchChoices() {
  const [recipes, files, { suffixes }] = await Promise.all([get("/v1/recipes"), get("/v1/files"), get("/v1/editor")]);
  const isSurface = (name) => suffixes.surface.some((suffix) => name.toLowerCase().endsWith(suffix));
  return { recipes, surfaces: files.map((file) => file.name).filter(isSurface) };
}

/** Put `node` on the page. Reports of the line never touch it, so what is typed stays. */
export class Changeover {
  node = create("div");
  #choices;
  #currentLine;
  #onClose;
  #entryForm;
  #surfaceSlot = create("div");
  #askedFields = create("div.inputs");
  #addedFields = create("div.inputs", { hidden: true });
  #valueInputs = new Map(); // by the field's name; an input outlives a change of recipe
  #recipe;
  #surface;

  /** `currentLine` gives the latest report of the line. `onClose` is called when the form is done with. */
  constructor({ choices, currentLine, onClose }) {
    this.#choices = choices;
    this.#currentLine = currentLine;
    this.#onClose = onClose;
    this.#chooseRecipe(currentLine().product.recipe);

    const names = choices.recipes.map(({ name }) => [name, name]);
    const choose = (name) => this.#chooseRecipe(name);
    const recipeList = dropDown([NO_CHOICE, ...names], this.#recipe?.name, choose, { required: true });
    this.#entryForm = formCard({
      title: "Change product",
      content: [
        names.length === 0 && warning("No recipe is released yet. Set one up on the page Recipes first."),
        create("div.inputs", {}, labelled("Recipe", recipeList), this.#surfaceSlot),
        this.#askedFields,
        this.#addedFields,
      ],
      submit: "Next",
      action: () => this.#review(),
      otherButtons: [plainButton("Add field", () => this.#addField()), plainButton("Cancel", onClose)],
    });
    setChildren(this.node, this.#entryForm);
  }

  /** Put the cursor in the first field, where a hand scanner can type the lot. */
  focus() {
    this.#askedFields.querySelector("input").focus();
  }

  #chooseRecipe(name) {
    const line = this.#currentLine();
    this.#recipe = this.#choices.recipes.find((recipe) => recipe.name === name);
    this.#showSurfaces(line);
    const controls = askedFields(this.#recipe, line.product).map((field) => labelled(field, this.#valueInput(field)));
    setChildren(this.#askedFields, controls);
  }

  #showSurfaces(line) {
    const first = hasCamera(line) ? [CAMERA, describeSurface(CAMERA)] : NO_CHOICE;
    const files = this.#choices.surfaces.map((name) => [name, name]);
    const choose = (surface) => {
      this.#surface = surface;
    };
    const usual = this.#recipe && usualSurface(this.#recipe, this.#recipe, line);
    const list = dropDown([first, ...files], usual, choose, { required: true });
    choose(list.value);
    setChildren(this.#surfaceSlot, labelled("Part's shape", list));
  }

  #valueInput(name) {
    if (!this.#valueInputs.has(name)) this.#valueInputs.set(name, create("input", { "data-field": name }));
    return this.#valueInputs.get(name);
  }

  /** Add a field that the recipe does not mark, and that only the records keep. */
  #addField() {
    const valueInput = create("input", { "data-field": "" });
    const nameInput = create("input", { autocapitalize: "off", maxlength: LONGEST_NAME });
    const oninput = () => {
      valueInput.dataset.field = nameInput.value.trim();
    };
    const controls = [labelled("Field's name", nameInput), labelled("Its value", valueInput)];
    this.#addedFields.append(create("div.row", { oninput }, controls));
    this.#addedFields.hidden = false;
    nameInput.focus();
  }

  /** Show what was entered with all that is odd about it, unless a field's name is missing or there twice. */
  #review() {
    const inputs = [...this.#entryForm.querySelectorAll("[data-field]")];
    const entries = inputs.map((input) => ({ name: input.dataset.field, value: input.value.trim() }));
    const fields = entries.filter(({ name, value }) => name || value);
    const entry = { recipe: this.#recipe, surface: this.#surface, fields };
    const mistake = mistakeIn(fields);
    const backButton = plainButton("Back", () => setChildren(this.node, this.#entryForm));
    const reviewForm = formCard({
      title: "Is this right?",
      content: mistake ? create("p.fault", {}, mistake) : describeEntry(entry, this.#currentLine()),
      submit: "Change over",
      action: () => this.#changeOver(entry),
      otherButtons: [backButton, plainButton("Cancel", this.#onClose)],
      allowed: !mistake,
    });
    setChildren(this.node, reviewForm);
    backButton.focus(); // so that a second Enter from a hand scanner confirms nothing
  }

  async #changeOver({ recipe, surface, fields }) {
    const given = fields.filter(({ value }) => value).map(({ name, value }) => [name, value]);
    await request("PUT", "/v1/line/recipe", { recipe: recipe.name, surface, fields: Object.fromEntries(given) });
    this.#onClose();
  }
}

/** Why these fields cannot be sent, if they cannot. */
function mistakeIn(fields) {
  const nameless = fields.find(({ name }) => !name);
  if (nameless) return `The field with the value ${nameless.value} has no name.`;
  const names = fields.map(({ name }) => name);
  const repeated = names.find((name, index) => names.indexOf(name) !== index);
  return repeated && `There are two fields named ${repeated}.`;
}

function describeEntry({ recipe, surface, fields }, line) {
  const given = fields.filter(({ value }) => value);
  const warnings = [surfaceWarning(surface, recipe), ...fields.map((field) => fieldWarning(field, recipe, line))];
  return [
    create("div.small.summary", {}, [
      pair("Recipe", `${recipe.name}, version ${recipe.version}`),
      pair("Part's shape", describeSurface(surface)),
      given.map(({ name, value }) => pair(name, value)),
    ]),
    warnings.filter(Boolean).map((text) => warning(text)),
    note("It takes effect at the next part. Parts that already have a job keep their mark."),
  ];
}
