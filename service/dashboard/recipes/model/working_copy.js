// One recipe while it is being edited: what the user has, what the service has, and the way back by Undo.

import { get, request, session } from "../../api.js";
import { changeIfSame, getTagged, recipeUrl } from "../requests.js";
import { countNewSerial, fromStored, isSame, toStored } from "./options.js";

const MOST_UNDO_STEPS = 100;

/**
 * It sends a "change" event after each change. The event's `detail.isTyped` is true if the change came from a control
 * that shows it already.
 */
export class WorkingCopy extends EventTarget {
  name;
  url;
  mayEdit = session.may("recipes");
  context; // the service's answer to /v1/editor
  files = []; // the names of all uploaded files
  released = null; // the latest version with its tag, if there is one
  draft = null; // the draft that this work goes on from, with its tag, if there is one
  basedOn = 0; // the released version that this work began with

  /** The recipe's options, and beside them the `surface` that it is set up on. */
  recipe;
  saved; // `recipe` as the service has it

  // What is not part of the recipe.
  selected = 0; // the index of the element whose controls are shown
  previewOn = ""; // a sample or "last", in place of the recipe's own part
  sampleFields = {};

  #undoSteps = [];
  #lastGesture;

  /** Fetch a recipe's draft, or else its released version. With neither, the recipe starts empty. */
  static async open(name) {
    const work = new WorkingCopy();
    work.name = name;
    work.url = recipeUrl(name);
    [work.context] = await Promise.all([get("/v1/editor"), work.#fetchAll()]);
    work.#takeStored();
    work.#restoreUnsaved();
    return work;
  }

  get isDirty() {
    return !isSame(this.recipe, this.saved);
  }

  get canUndo() {
    return this.#undoSteps.length > 0;
  }

  /** The options to send to the service. */
  get options() {
    const { surface, ...options } = this.recipe;
    return toStored(options);
  }

  /** A stored version or draft as the editor holds a recipe. Null gives an empty recipe. */
  asRecipe(stored) {
    if (!stored) return { elements: [] };
    const options = fromStored(stored.options, this.context.defaults);
    return stored.surface ? { ...options, surface: stored.surface } : options;
  }

  /** The uploaded files that can serve as a "pattern", "mesh", "surface" or "font". */
  filesOfKind(kind) {
    return this.files.filter((name) => this.isOfKind(name, kind));
  }

  isOfKind(fileName, kind) {
    return this.context.suffixes[kind].some((suffix) => fileName.toLowerCase().endsWith(suffix));
  }

  // Editing

  /** The value that some keys lead to, or undefined. */
  valueAt(path) {
    return path.reduce((table, key) => table?.[key], this.recipe);
  }

  /** What holds for a key of an element: its own value, the recipe's, or the default. */
  inherited(element, key) {
    return element[key] ?? this.recipe[key] ?? this.context.defaults[key];
  }

  /** Let `change` alter the recipe. Successive changes with the same `gesture` are undone as one. */
  edit(change, { gesture, isTyped = false } = {}) {
    if (!this.mayEdit) return;
    const before = structuredClone(this.recipe);
    change(this.recipe);
    countNewSerial(this.recipe, before, this.saved);
    if (!isSame(before, this.recipe)) {
      const continuesGesture = gesture !== undefined && gesture === this.#lastGesture;
      if (!continuesGesture) this.#undoSteps = [...this.#undoSteps.slice(1 - MOST_UNDO_STEPS), before];
      this.#lastGesture = gesture;
    }
    this.announce(isTyped);
  }

  /** Set the value that some keys lead to. Undefined unsets it, and a pen that is then empty goes too. */
  set(path, value, how) {
    this.edit((recipe) => {
      const tables = [recipe];
      for (const key of path.slice(0, -1)) tables.push((tables.at(-1)[key] ??= {}));
      tables.at(-1)[path.at(-1)] = value;
      if (value === undefined) delete tables.at(-1)[path.at(-1)];
      if (path.at(-2) === "pen" && Object.keys(tables.at(-1)).length === 0) delete tables.at(-2).pen;
    }, how);
  }

  /** Put another recipe in place of the whole. */
  replace(other) {
    if (!isSame(other, this.recipe)) this.#undoSteps.push(this.recipe);
    this.#lastGesture = undefined;
    this.recipe = other;
    this.announce();
  }

  undo() {
    this.recipe = this.#undoSteps.pop() ?? this.recipe;
    this.#lastGesture = undefined;
    this.announce();
  }

  /** Tell the views of a change, and keep unsaved work in this tab in case the page is left or loaded again. */
  announce(isTyped = false) {
    this.selected = Math.max(Math.min(this.selected, this.recipe.elements.length - 1), 0);
    if (this.isDirty) {
      const { recipe, saved, draft, basedOn } = this;
      sessionStorage.setItem(this.#storageKey, JSON.stringify({ recipe, saved, draft, basedOn }));
    } else if (this.mayEdit) {
      sessionStorage.removeItem(this.#storageKey);
    }
    this.dispatchEvent(new CustomEvent("change", { detail: { isTyped } }));
  }

  // The service's side

  /** Upload a file without replacing any, and return the name that it got. */
  async upload(file) {
    const stored = await request("POST", `/v1/files/${encodeURIComponent(file.name)}`, file);
    if (!this.files.includes(stored.name)) this.files.push(stored.name);
    return stored.name;
  }

  /** Save the draft. The service refuses that if its draft is no longer the one that this work goes on from. */
  async saveDraft() {
    const sent = structuredClone(this.recipe);
    this.draft = await changeIfSame("PUT", `${this.url}/draft`, this.draft, this.#draftRequest(this.basedOn));
    this.saved = this.asRecipe(this.draft);
    if (isSame(this.recipe, sent)) this.recipe = structuredClone(this.saved);
    this.announce();
  }

  /** Whether the service's draft is still the one that this work goes on from, or there is still none. */
  async isLatestDraft() {
    return (await getTagged(`${this.url}/draft`))?.tag === this.draft?.tag;
  }

  /** Save the work as the draft of a recipe that does not exist yet, and leave this one as the service has it. */
  async saveAs(otherName) {
    await changeIfSame("PUT", `${recipeUrl(otherName)}/draft`, null, this.#draftRequest(0));
    await this.reload();
  }

  /** Go on from a colleague's draft or version, with `merged` as the work that is yet to be saved. */
  goOnFrom({ draft, released, basedOn }, merged) {
    Object.assign(this, { draft, released, basedOn });
    this.saved = this.asRecipe(draft ?? released);
    this.replace(merged);
  }

  /** Take what the service has now. Unsaved work stays, unless it is to be dropped; Undo then brings it back. */
  async reload({ keepsUnsaved = false } = {}) {
    const before = { recipe: this.recipe, saved: this.saved, draft: this.draft, basedOn: this.basedOn };
    await this.#fetchAll();
    const isKept = keepsUnsaved && this.isDirty;
    if (isKept) {
      Object.assign(this, before);
    } else {
      if (this.isDirty) this.#undoSteps.push(this.recipe);
      this.#takeStored();
    }
    this.announce();
  }

  #draftRequest(basedOn) {
    return { options: this.options, surface: this.recipe.surface, note: this.draft?.note, based_on: basedOn };
  }

  async #fetchAll() {
    const answers = [getTagged(this.url), getTagged(`${this.url}/draft`), get("/v1/files")];
    const [released, draft, files] = await Promise.all(answers);
    Object.assign(this, { released, draft, files: files.map((file) => file.name) });
  }

  #takeStored() {
    this.basedOn = this.draft?.based_on ?? this.released?.version ?? 0;
    this.saved = this.asRecipe(this.draft ?? this.released);
    this.recipe = structuredClone(this.saved);
  }

  #restoreUnsaved() {
    const kept = sessionStorage.getItem(this.#storageKey);
    if (kept && this.mayEdit) Object.assign(this, JSON.parse(kept));
  }

  get #storageKey() {
    return `unsaved recipe/${session.name}/${this.name}`;
  }
}
