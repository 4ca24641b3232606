// The recipe editor. It always edits a list of elements, and leaves the keys that it has no control for as they are.

import { attempt, call, get, session } from "./api.js";
import { capital, fill, h, labelled, number, select, toast } from "./dom.js";
import { Viewer } from "./viewer.js";

const CODES = Object.entries({
  qr: "QR", datamatrix: "Data Matrix", "gs1-datamatrix": "GS1 DataMatrix", "gs1-digital-link": "GS1 Digital Link", code128: "Code 128", ean13: "EAN-13",
});
const FONTS = [["sans", "Sans"], ["sans-bold", "Bold"], ["stroke", "Single line"]];
const FILLS = [["zigzag", "Zigzag"], ["contour", "Contour"], ["auto", "Fastest"], ["none", "Outline"]];
const SAMPLES = [["ball", "Sample fruit"], ["can", "Sample can"], ["flat", "Flat"], ["last", "Last scan"]];
const OWN_KEYS = ["pattern", "text", "code", "data", "size"];
const MODEL = /\.(stl|obj|ply|off|glb|3mf|step|stp|iges|igs|npy|pcd|xyz)$/i;

/** A recipe with one source becomes one with one element. */
function asLayout(options) {
  const recipe = structuredClone(options);
  recipe.elements ??= [Object.fromEntries(OWN_KEYS.filter((key) => recipe[key] != null).map((key) => [key, recipe[key]]))];
  for (const key of OWN_KEYS) delete recipe[key];
  return recipe;
}

class Editor {
  viewer = new Viewer();
  form = h("div.stack.scroll.grow");
  result = h("div", { role: "status" });
  stored = []; files = []; name = ""; recipe = { elements: [] }; surface = "ball";
  #timer; #ticket = 0;

  constructor() {
    const dropping = (on) => (event) => (event.preventDefault(), this.page.classList.toggle("drop", on));
    const drop = (event) => (dropping(false)(event), this.upload(event.dataTransfer.files[0]));
    this.save = h("button.primary", { disabled: true, onclick: attempt(() => this.store()) }, "Save");
    this.viewer.node.append(this.result);
    this.page = h("div.split", { ondragover: dropping(true), ondragleave: dropping(false), ondrop: drop },
      this.viewer.node, h("section.card.stack", {}, this.form, this.save));
    attempt(async () => {
      await this.reload();
      this.open(this.stored[0]?.name ?? "");
    })();
  }

  async reload() {
    [this.stored, this.files] = await Promise.all([get("/v1/recipes"), get("/v1/files")]);
  }

  open(name) {
    const found = this.stored.find((recipe) => recipe.name === name);
    [this.name, this.recipe] = [name, found ? asLayout(found.options) : { elements: [] }];
    this.build();
  }

  async store() {
    if (!this.name.trim()) return toast("Give the recipe a name first.");
    const saved = await call("PUT", `/v1/recipes/${encodeURIComponent(this.name.trim())}`, this.whole());
    await this.reload();
    this.open(saved.name);
    toast(`Saved as version ${saved.version}.`);
  }

  /** `{serial}` gets a counter, and a counter that nothing uses goes. */
  whole() {
    const text = this.recipe.elements.map((element) => `${element.text} ${element.data}`).join();
    const counters = Object.entries({ serial: {}, ...this.recipe.counters }).filter(([name]) => text.includes(`{${name}}`));
    return { ...this.recipe, counters: Object.fromEntries(counters) };
  }

  upload = attempt(async (file) => {
    if (!file) return;
    const taken = (name) => this.files.some((known) => known.name === name);
    let name = file.name;
    for (let k = 2; taken(name); k++) name = file.name.replace(/(\.[^.]*)?$/, `-${k}$1`); // other recipes may use the old one
    await call("PUT", `/v1/files/${encodeURIComponent(name)}`, file);
    await this.reload();
    if (MODEL.test(name)) this.surface = name;
    else if (!/\.(ttf|otf)$/i.test(name)) this.add({ pattern: name, size: [14] });
    this.build();
  });

  /** A new element goes below the others. */
  add(element) {
    const half = (each) => (each.text ? (each.text_height ?? 5) * each.text.split("\n").length : [each.size ?? 10].flat().at(-1)) / 2;
    const bottom = Math.min(...this.recipe.elements.map((each) => (each.at?.[1] ?? 0) - half(each)));
    this.recipe.elements.push({ ...element, at: [0, Number.isFinite(bottom) ? Math.floor(bottom - half(element) - 2) : 0] });
    this.build();
  }

  build() {
    const { recipe } = this;
    const picker = h("input", { type: "file", hidden: true, onchange: (event) => this.upload(event.target.files[0]) });
    const known = this.stored.some(({ name }) => name === this.name);
    const models = this.files.filter(({ name }) => MODEL.test(name)).map(({ name }) => [name, name]);
    fill(this.form,
      h("div.row", {},
        labelled("Recipe", select([...this.stored.map(({ name }) => [name, name]), ["", "New\u2026"]], known ? this.name : "", (name) => this.open(name))),
        labelled("Save as", h("input", { value: this.name, oninput: (event) => (this.name = event.target.value) }))),
      labelled("Preview on", select([...SAMPLES, ...models], this.surface, (value) => ((this.surface = value), this.preview()))),
      h("div.row", {}, picker,
        h("button.grow", { onclick: () => picker.click() }, "Add logo"),
        h("button.grow", { onclick: () => this.add({ text: "{date}", text_height: 3 }) }, "Add text"),
        h("button.grow", { onclick: () => this.add({ code: "datamatrix", data: "{serial}", size: [8] }) }, "Add code")),
      recipe.elements.map((element) => this.element(element)),
      h("div.row", {}, this.choice("Fill", recipe, "fill", FILLS), this.number("Spacing, mm", recipe, "spacing", 0.1), this.number("Angle", recipe, "angle", 0)),
      h("div.row", {}, this.place(recipe, "On part", "auto"), this.number("Turn", recipe, "rotate", 0)),
      h("p.note", {}, "Text and codes can hold {serial}, {date+14d:%d.%m.%y} and job fields such as {lot}. Drop a file anywhere to add it."));
    this.preview();
  }

  element(element) {
    const remove = () => (this.recipe.elements.splice(this.recipe.elements.indexOf(element), 1), this.build());
    const typed = (key) => ({ oninput: (event) => ((element[key] = event.target.value), this.preview()) });
    const fonts = this.files.filter(({ name }) => /\.(ttf|otf)$/i.test(name)).map(({ name }) => [name, name]);
    const width = this.input("Width, mm", [element.size].flat()[0], "own", (value) => (element.size = value === undefined ? null : [value]));
    const [head, size] = element.text != null
      ? [this.choice("Font", element, "font", [...FONTS, ...fonts], this.recipe.font), this.number("Height, mm", element, "text_height", this.recipe.text_height ?? 5)]
      : [element.code ? this.choice("Code", element, "code", CODES) : labelled("Logo", h("input", { value: element.pattern, readonly: true })), width];
    return h("div.element.stack", {},
      h("div.row", {}, head, h("button", { onclick: remove }, "Remove")),
      element.text != null && labelled("Text", h("textarea", { rows: element.text.split("\n").length, ...typed("text") }, element.text)),
      element.code && labelled("Data", h("input", { value: element.data, ...typed("data") })),
      h("div.row", {}, size, this.place(element, "At", 0)));
  }

  input(name, value, placeholder, set) {
    const oninput = (event) => (set(event.target.value === "" ? undefined : Number(event.target.value)), this.preview());
    return labelled(name, h("input", { type: "number", step: "any", value, placeholder, oninput }));
  }

  number(name, target, key, usual) {
    return this.input(name, target[key], usual, (value) => (target[key] = value));
  }

  place(target, name, placeholder) {
    const typed = [...(target.at ?? [undefined, undefined])];
    return ["x", "y"].map((axis, k) => this.input(`${name} ${axis}`, typed[k], placeholder, (value) => {
      typed[k] = value;
      target.at = typed.some((each) => each !== undefined) ? typed.map((each) => each ?? 0) : undefined;
    }));
  }

  choice(name, target, key, choices, usual) {
    return labelled(name, select(choices, target[key] ?? usual, (value) => ((target[key] = value), this.preview())));
  }

  preview() {
    clearTimeout(this.#timer);
    const ticket = ++this.#ticket, ready = this.recipe.elements.length > 0 && session.may("recipes");
    this.save.disabled = !ready;
    if (!ready) return fill(this.result), this.viewer.say(session.may("recipes") ? "Add a logo, a text or a code." : "Your key may only view recipes.");
    this.#timer = setTimeout(async () => {
      const scene = await call("POST", "/v1/previews", { recipe: this.whole(), surface: this.surface }).catch((error) => ({ error }));
      if (ticket !== this.#ticket) return;
      scene.vertices ? this.viewer.show(scene) : this.viewer.say("");
      const flat = scene.report?.pattern ?? scene.pattern;
      fill(this.result,
        flat && h("h1", {}, `${number((scene.report ?? flat).marking.time_s, 2)} s to mark \u00b7 ${flat.size_mm.map((mm) => number(mm, 1)).join(" \u00d7 ")} mm`),
        [scene.error?.message, ...(flat?.warnings ?? [])].filter(Boolean).map((message) => h("p.verdict", {}, capital(message))));
    }, 250);
  }
}

export const recipesPage = () => new Editor().page;
