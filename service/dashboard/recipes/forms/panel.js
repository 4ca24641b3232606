// The card beside the part: the buttons that add artwork, and the forms under their tabs.

import { explain } from "../../api.js";
import { create, setChildren, toast } from "../../dom.js";
import { addElement } from "../model/options.js";
import { artworkForm } from "./artwork.js";
import { moreForm } from "./more.js";
import { partForm, usePart } from "./part.js";
import { penForm } from "./pen.js";

const FORMS = { Part: partForm, Artwork: artworkForm, Pen: penForm, More: moreForm };

const NEW_LOGO_WIDTH_MM = 14;
const NEW_TEXT = { text: "{date}", text_height: 3 };
const NEW_CODE = { code: "datamatrix", data: "{serial}", size: [8] };

const CONTROLS = "input, select, textarea, button";

export class Panel {
  #work;
  #preview;
  #layout;
  #tab = "Part";
  #fields = []; // those that a job must give, as of the last preview that could tell
  #openGroups = new Set(); // the titles of the folded groups that the user has opened
  #tabs = create("div.tabs", { role: "tablist" });
  #form = create("div.stack.scroll.grow.form", { role: "tabpanel" });

  constructor(work, preview, layout) {
    this.#work = work;
    this.#preview = preview;
    this.#layout = layout;
    work.addEventListener("change", ({ detail }) => detail.isTyped || this.#rebuild());
    preview.addEventListener("change", () => this.#followFields());
    layout.onSelect = (index) => this.#select(index);

    const tab = (name) => create("button", { role: "tab", onclick: () => this.#show(name) }, name);
    setChildren(this.#tabs, Object.keys(FORMS).map(tab));
    this.node = create("section.card.stack.panel", {}, work.mayEdit && this.#addButtons(), this.#tabs, this.#form);
  }

  /** Upload files. One that fails does not hold up the others. */
  addFiles = async (files) => {
    const failures = [];
    for (const file of files) {
      await this.#addFile(file).catch((error) => failures.push(`${file.name} was not added: ${explain(error)}`));
    }
    if (failures.length > 0) toast(failures.join("; "));
  };

  /** A part becomes the one to set up on, a logo is added, and a font goes to the selected text. */
  async #addFile(file) {
    const work = this.#work;
    const name = await work.upload(file);
    if (name !== file.name) toast(`Another file is called ${file.name}, so this one is stored as ${name}.`);
    if (work.isOfKind(name, "pattern")) {
      this.#add({ pattern: name, size: [NEW_LOGO_WIDTH_MM] });
    } else if (work.isOfKind(name, "surface")) {
      usePart(work, name);
    } else if (work.recipe.elements[work.selected]?.text != null) {
      work.set(["elements", work.selected, "font"], name);
    } else {
      toast(`${name} can now be chosen as the font of any text.`);
    }
  }

  #addButtons() {
    const onchange = ({ target }) => {
      this.addFiles([...target.files]);
      target.value = ""; // so that the same file can be picked again
    };
    const picker = create("input", { type: "file", multiple: true, hidden: true, onchange });
    return create("div.row.adding", {}, [
      picker,
      create("button.grow", { title: "A part, a logo or a font", onclick: () => picker.click() }, "Add files"),
      create("button.grow", { onclick: () => this.#add(NEW_TEXT) }, "Add text"),
      create("button.grow", { onclick: () => this.#add(NEW_CODE) }, "Add code"),
    ]);
  }

  #add(element) {
    const drawings = this.#layout.drawings;
    this.#work.edit((recipe) => addElement(recipe, structuredClone(element), drawings));
    this.#select(this.#work.recipe.elements.length - 1);
  }

  #select(index) {
    this.#tab = "Artwork";
    this.#work.selected = index;
    this.#work.announce();
  }

  #show(tab) {
    this.#tab = tab;
    this.#rebuild();
    this.#form.scrollTop = 0;
  }

  #followFields() {
    const { fields = this.#fields } = this.#preview.scene;
    const hasChanged = fields.join() !== this.#fields.join();
    this.#fields = fields;
    if (hasChanged && this.#tab === "More") this.#rebuild();
  }

  /** Build the form afresh. Its open groups, its scroll and its focus stay as they were. */
  #rebuild() {
    const form = this.#form;
    const { scrollTop } = form;
    const focused = [...form.querySelectorAll(CONTROLS)].indexOf(document.activeElement);
    for (const group of form.querySelectorAll("details")) {
      this.#openGroups[group.open ? "add" : "delete"](group.firstChild.textContent);
    }
    setChildren(form, FORMS[this.#tab](this.#work, this.#fields));

    for (const group of form.querySelectorAll("details")) {
      group.open = this.#openGroups.has(group.firstChild.textContent);
    }
    const controls = [...form.querySelectorAll(CONTROLS)];
    for (const control of controls) control.disabled = !this.#work.mayEdit && !("forViewers" in control.dataset);
    controls[focused]?.focus({ preventScroll: true });
    form.scrollTop = scrollTop;
    for (const tab of this.#tabs.children) tab.setAttribute("aria-selected", String(tab.textContent === this.#tab));
  }
}
