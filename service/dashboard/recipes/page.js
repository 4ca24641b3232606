// The recipe editor. It always edits a list of elements, and leaves the keys that it has no control for as they are.

import { get, reportingFailure, request, session } from "../api.js";
import { create, dropDown, labelled, note, setChildren, toast } from "../dom.js";
import { capitalise, formatNumber } from "../format.js";
import { DEFAULT_TEXT_HEIGHT_MM, addElement, asLayout, withUsedCounters } from "../layout.js";
import { Viewer } from "../viewer.js";

// The choices of the drop-down lists, each as its value and its text.
const CODES = [
  ["qr", "QR"],
  ["datamatrix", "Data Matrix"],
  ["gs1-datamatrix", "GS1 DataMatrix"],
  ["gs1-digital-link", "GS1 Digital Link"],
  ["code128", "Code 128"],
  ["gs1-128", "GS1-128"],
  ["ean13", "EAN-13"],
];
const BUILT_IN_FONTS = [
  ["sans", "Sans"],
  ["sans-bold", "Bold"],
  ["stroke", "Single line"],
];
const FILLS = [
  ["zigzag", "Zigzag"],
  ["contour", "Contour"],
  ["auto", "Fastest"],
  ["none", "Outline"],
];
const INKS = [
  ["dark", "Dark colours"],
  ["all", "All but white"],
];
const SAMPLE_SURFACES = [
  ["ball", "Sample fruit"],
  ["can", "Sample can"],
  ["flat", "Flat"],
  ["last", "Last scan"],
];
const NEW_RECIPE = ["", "New\u2026"];

// An uploaded file is a surface or a font by its suffix. Any other file is a pattern.
const SURFACE_SUFFIX = /\.(stl|obj|ply|off|glb|3mf|step|stp|iges|igs|npy|pcd|xyz|pts|asc)$/i;
const FONT_SUFFIX = /\.(ttf|otf|ttc|otc)$/i;

const DEFAULT_SPACING_MM = 0.1; // what the service uses if a recipe has no `spacing`
const NEW_LOGO_WIDTH_MM = 14;
const NEW_TEXT_HEIGHT_MM = 3;
const NEW_CODE_WIDTH_MM = 8;

const PREVIEW_DELAY_MS = 250; // a preview is requested once the user has changed nothing for this long

const HINT =
  "Text and codes can hold {serial}, {date+14d:%d.%m.%y} and job fields such as {lot}. " +
  "Drop a file anywhere to add it.";

/** Build the recipes' page. */
export function recipesPage() {
  return new Editor().node;
}

/** A form for one recipe, beside a preview that follows every change. Put `node` on the page. */
class Editor {
  #storedRecipes = [];
  #storedFiles = [];
  #name = ""; // what the recipe will be saved as
  #recipe = { elements: [] };
  #previewSurface = "ball";
  #previewTimer;
  #previewCount = 0;

  #viewer = new Viewer();
  #previewSummary = create("div", { role: "status" });
  #form = create("div.stack.scroll.grow");
  #saveButton = create("button.primary", { disabled: true, onclick: reportingFailure(() => this.#save()) }, "Save");

  /** Lay out the page, and open the first stored recipe. */
  constructor() {
    this.#viewer.node.append(this.#previewSummary);
    const formCard = create("section.card.stack", {}, this.#form, this.#saveButton);
    this.node = create("div.split", {}, this.#viewer.node, formCard);
    this.#acceptDroppedFiles();

    const openFirstRecipe = reportingFailure(async () => {
      await this.#loadCatalog();
      this.#open(this.#storedRecipes[0]?.name ?? "");
    });
    openFirstRecipe();
  }

  // Loading, saving and uploading

  /** Fetch the stored recipes and the list of uploaded files. */
  async #loadCatalog() {
    const [recipes, files] = await Promise.all([get("/v1/recipes"), get("/v1/files")]);
    this.#storedRecipes = recipes;
    this.#storedFiles = files;
  }

  /** Edit the stored recipe of this name, or an empty one if there is none. */
  #open(name) {
    const stored = this.#storedRecipes.find((recipe) => recipe.name === name);
    this.#recipe = stored ? asLayout(stored.options) : { elements: [] };
    this.#name = name;
    this.#rebuildForm();
  }

  /** Save the recipe under the name in the form, and open what the service has stored. */
  async #save() {
    const name = this.#name.trim();
    if (!name) {
      toast("Give the recipe a name first.");
      return;
    }
    const saved = await request("PUT", `/v1/recipes/${encodeURIComponent(name)}`, withUsedCounters(this.#recipe));
    await this.#loadCatalog();
    this.#open(saved.name);
    const warnings = (saved.warnings ?? []).map((warning) => ` But ${warning}.`);
    toast(`Saved as version ${saved.version}.${warnings.join("")}`);
  }

  /** Outline the page while a file is dragged over it, and upload the file when it is dropped. */
  #acceptDroppedFiles() {
    this.node.addEventListener("dragover", (event) => {
      event.preventDefault();
      this.node.classList.add("drop");
    });
    this.node.addEventListener("dragleave", (event) => {
      event.preventDefault();
      this.node.classList.remove("drop");
    });
    this.node.addEventListener("drop", (event) => {
      event.preventDefault();
      this.node.classList.remove("drop");
      this.#upload(event.dataTransfer.files[0]);
    });
  }

  /** Upload a file. A surface becomes the one to preview on, a font joins the lists, and a pattern is added. */
  #upload = reportingFailure(async (file) => {
    if (!file) return;
    const name = unusedFileName(file.name, this.#storedFiles);
    await request("PUT", `/v1/files/${encodeURIComponent(name)}`, file);
    await this.#loadCatalog();
    if (SURFACE_SUFFIX.test(name)) {
      this.#previewSurface = name;
    } else if (!FONT_SUFFIX.test(name)) {
      addElement(this.#recipe, { pattern: name, size: [NEW_LOGO_WIDTH_MM] });
    }
    this.#rebuildForm();
  });

  /** The uploaded files whose names match `suffix`, as choices for a drop-down list. */
  #fileChoices(suffix) {
    const matching = this.#storedFiles.filter(({ name }) => suffix.test(name));
    return matching.map(({ name }) => [name, name]);
  }

  // The form

  /** Add an element to the recipe, and show its controls. */
  #add(element) {
    addElement(this.#recipe, element);
    this.#rebuildForm();
  }

  /** Take an element out of the recipe, with its controls. */
  #remove(element) {
    const { elements } = this.#recipe;
    elements.splice(elements.indexOf(element), 1);
    this.#rebuildForm();
  }

  /** Build every control afresh from the recipe, and preview it. */
  #rebuildForm() {
    setChildren(this.#form, [
      this.#nameRow(),
      this.#surfaceChooser(),
      this.#addButtons(),
      this.#recipe.elements.map((element) => this.#elementBox(element)),
      this.#fillRow(),
      this.#siteRow(),
      note(HINT),
    ]);
    this.#schedulePreview();
  }

  /** The list that opens a recipe, and the name to save it as. */
  #nameRow() {
    const storedNames = this.#storedRecipes.map(({ name }) => name);
    const choices = [...storedNames.map((name) => [name, name]), NEW_RECIPE];
    const chosen = storedNames.includes(this.#name) ? this.#name : "";
    const recipeList = dropDown(choices, chosen, (name) => this.#open(name));

    const oninput = (event) => {
      this.#name = event.target.value;
    };
    const nameInput = create("input", { value: this.#name, oninput });
    return create("div.row", {}, labelled("Recipe", recipeList), labelled("Save as", nameInput));
  }

  /** The list of the surfaces to preview on: the samples, and those that were uploaded. */
  #surfaceChooser() {
    const choices = [...SAMPLE_SURFACES, ...this.#fileChoices(SURFACE_SUFFIX)];
    const list = dropDown(choices, this.#previewSurface, (surface) => {
      this.#previewSurface = surface;
      this.#schedulePreview();
    });
    return labelled("Preview on", list);
  }

  /** The buttons that add a logo, a text or a code. */
  #addButtons() {
    const onchange = (event) => this.#upload(event.target.files[0]);
    const filePicker = create("input", { type: "file", hidden: true, onchange });
    const addText = () => this.#add({ text: "{date}", text_height: NEW_TEXT_HEIGHT_MM });
    const addCode = () => this.#add({ code: "datamatrix", data: "{serial}", size: [NEW_CODE_WIDTH_MM] });
    return create("div.row", {}, [
      filePicker,
      create("button.grow", { onclick: () => filePicker.click() }, "Add logo"),
      create("button.grow", { onclick: addText }, "Add text"),
      create("button.grow", { onclick: addCode }, "Add code"),
    ]);
  }

  /** The controls of the fill, which hold for every element that has no fill of its own. */
  #fillRow() {
    return create("div.row", {}, [
      this.#choiceField("Fill", this.#recipe, "fill", FILLS),
      this.#numberField("Spacing, mm", this.#recipe, "spacing", DEFAULT_SPACING_MM),
      this.#numberField("Angle", this.#recipe, "angle", 0),
    ]);
  }

  /** The controls of the mark's place and direction on the part. */
  #siteRow() {
    return create("div.row", {}, [
      this.#positionFields("On part", this.#recipe, "auto"),
      this.#numberField("Turn", this.#recipe, "rotate", 0),
    ]);
  }

  /** The box of one element's controls: what it is, what it says, and its size and place in the layout. */
  #elementBox(element) {
    const isText = element.text != null;
    const removeButton = create("button", { onclick: () => this.#remove(element) }, "Remove");
    const sizeField = isText ? this.#textHeightField(element) : this.#widthField(element);
    return create("div.element.stack", {}, [
      create("div.row", {}, this.#kindField(element), removeButton),
      isText && this.#textField(element),
      element.code && this.#dataField(element),
      element.pattern && this.#inkRow(element),
      create("div.row", {}, sizeField, this.#positionFields("At", element, 0)),
    ]);
  }

  /** An element's first control: the font of a text, the kind of a code, or the file name of a logo. */
  #kindField(element) {
    if (element.text != null) {
      const fonts = [...BUILT_IN_FONTS, ...this.#fileChoices(FONT_SUFFIX)];
      return this.#choiceField("Font", element, "font", fonts, this.#recipe.font);
    }
    if (element.code) return this.#choiceField("Code", element, "code", CODES);
    return labelled("Logo", create("input", { value: element.pattern, readonly: true }));
  }

  /** The controls of which of a logo's colours are marked, and of the line that is left between two that touch. */
  #inkRow(element) {
    return create("div.row", {}, [
      !element.colours && this.#choiceField("Ink", element, "ink", INKS, this.#recipe.ink),
      this.#numberField("Colour gap, mm", element, "colour_gap", this.#recipe.colour_gap ?? 0),
    ]);
  }

  /** The box for a text's words, with as many rows as the text has lines. */
  #textField(element) {
    const rows = element.text.split("\n").length;
    const oninput = (event) => this.#set(element, "text", event.target.value);
    return labelled("Text", create("textarea", { rows, oninput }, element.text));
  }

  /** The input for a code's data. */
  #dataField(element) {
    const oninput = (event) => this.#set(element, "data", event.target.value);
    return labelled("Data", create("input", { value: element.data, oninput }));
  }

  /** The height of a text's capital letters. If it is left empty, the recipe's height holds. */
  #textHeightField(element) {
    const inheritedMm = this.#recipe.text_height ?? DEFAULT_TEXT_HEIGHT_MM;
    return this.#numberField("Height, mm", element, "text_height", inheritedMm);
  }

  /** The width of a logo or a code. If it is left empty, the element keeps its own size. */
  #widthField(element) {
    const widthMm = Array.isArray(element.size) ? element.size[0] : element.size;
    return numberInput("Width, mm", widthMm, "own", (typedMm) => {
      const size = typedMm === undefined ? null : [typedMm];
      this.#set(element, "size", size);
    });
  }

  /** The inputs for x and y of `target.at`. With both empty the key is unset, and otherwise an empty one is 0. */
  #positionFields(name, target, placeholder) {
    const typed = target.at ? [...target.at] : [undefined, undefined];
    return ["x", "y"].map((axisName, axis) =>
      numberInput(`${name} ${axisName}`, typed[axis], placeholder, (value) => {
        typed[axis] = value;
        const isEmpty = typed.every((coordinate) => coordinate === undefined);
        const at = isEmpty ? undefined : typed.map((coordinate) => coordinate ?? 0);
        this.#set(target, "at", at);
      }),
    );
  }

  /** An input for the number `target[key]`. While it is empty, it shows the default that then holds. */
  #numberField(name, target, key, defaultValue) {
    return numberInput(name, target[key], defaultValue, (value) => this.#set(target, key, value));
  }

  /** A drop-down list for `target[key]`. While the key is unset, the list shows `defaultValue` or its first choice. */
  #choiceField(name, target, key, choices, defaultValue) {
    const chosen = target[key] ?? defaultValue;
    const list = dropDown(choices, chosen, (value) => this.#set(target, key, value));
    return labelled(name, list);
  }

  /** Change one key of the recipe or of an element, and preview the result. */
  #set(target, key, value) {
    target[key] = value;
    this.#schedulePreview();
  }

  // The preview

  /** Request a preview after a short delay, in place of any earlier one, or say why there can be none. */
  #schedulePreview() {
    clearTimeout(this.#previewTimer);
    this.#previewCount += 1;
    const previewNumber = this.#previewCount;

    const mayEdit = session.may("recipes");
    const canPreview = mayEdit && this.#recipe.elements.length > 0;
    this.#saveButton.disabled = !canPreview;
    if (canPreview) {
      this.#previewTimer = setTimeout(() => this.#preview(previewNumber), PREVIEW_DELAY_MS);
    } else {
      this.#previewSummary.replaceChildren();
      this.#viewer.showMessage(mayEdit ? "Add a logo, a text or a code." : "Your key may only view recipes.");
    }
  }

  /** Have the service correct the recipe, and show the result unless the user has changed something meanwhile. */
  async #preview(previewNumber) {
    const body = { recipe: withUsedCounters(this.#recipe), surface: this.#previewSurface };
    const scene = await request("POST", "/v1/previews", body).catch((error) => ({ error }));
    const isSuperseded = previewNumber !== this.#previewCount;
    if (isSuperseded) return;

    if (scene.vertices) {
      this.#viewer.showScene(scene);
    } else {
      this.#viewer.showMessage("");
    }
    setChildren(this.#previewSummary, describePreview(scene));
  }
}

/** A labelled input for a number. `onChange` gets the number, or undefined if the input is empty. */
function numberInput(name, value, placeholder, onChange) {
  const oninput = (event) => {
    const text = event.target.value;
    onChange(text === "" ? undefined : Number(text));
  };
  const input = create("input", { type: "number", step: "any", value, placeholder, oninput });
  return labelled(name, input);
}

/**
 * `wanted` if no stored file has that name, or else a numbered name such as logo-2.svg. An upload must not replace a
 * stored file, because other recipes may use it.
 */
function unusedFileName(wanted, storedFiles) {
  const takenNames = new Set(storedFiles.map((file) => file.name));
  const suffixIfAny = /(\.[^.]*)?$/;
  let name = wanted;
  for (let number = 2; takenNames.has(name); number++) {
    name = wanted.replace(suffixIfAny, `-${number}$1`);
  }
  return name;
}

/**
 * A preview's marking time and size, followed by its error and its warnings. A mark that was rejected has no report,
 * but it has the figures of its flat pattern. A request that failed has only an error.
 */
function describePreview({ report, pattern, error }) {
  const flatReport = report?.pattern ?? pattern;
  const warnings = flatReport?.warnings ?? [];
  const messages = [error?.message, ...warnings].filter(Boolean);
  const verdicts = messages.map((message) => create("p.verdict", {}, capitalise(message)));
  if (!flatReport) return verdicts;

  const { marking } = report ?? flatReport;
  const time = formatNumber(marking.time_s, 2);
  const size = flatReport.size_mm.map((sideMm) => formatNumber(sideMm, 1)).join(" \u00d7 ");
  const figures = create("h1", {}, `${time} s to mark \u00b7 ${size} mm`);
  return [figures, verdicts];
}
