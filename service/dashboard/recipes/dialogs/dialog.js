// What the editor's dialogs share.

import { Refusal } from "../../api.js";
import { create, labelled, pair, setChildren, warning } from "../../dom.js";
import { describeSurface, surfaceWarning } from "../../line/entries.js";
import { describePath, describeValue, isTable, withoutFlags } from "../wording.js";

const DIGEST_DIGITS = 8;

/**
 * A dialog that blocks the page under it, but not the header, so that the line can still be stopped. `closed` gives
 * the value that it was closed with, or undefined if the user backed out.
 */
export class Dialog {
  #schemas;
  #body = create("div.stack.scroll");
  #fault = create("p.fault", { role: "alert" });
  #buttons = create("div.row.wrap.dialog-buttons");

  /** `schemas` are those of a recipe's keys, by which a refusal is put into the editor's words. */
  constructor(title, schemas = {}) {
    this.#schemas = schemas;
    const content = [create("h1", {}, title), this.#body, this.#fault, this.#buttons];
    this.node = create("dialog.recipe-dialog", { "aria-label": title }, content);
    const main = document.querySelector("main");
    const page = main.firstElementChild;
    const opener = document.activeElement;
    const listening = new AbortController();
    this.closed = new Promise((resolve) => {
      this.close = (value) => {
        listening.abort();
        this.node.remove();
        page.inert = false;
        opener.focus();
        resolve(value);
      };
    });
    addEventListener("hashchange", () => this.close(), { signal: listening.signal });
    addEventListener("keydown", ({ key }) => key === "Escape" && this.close(), { signal: listening.signal });
    page.inert = true;
    main.append(this.node);
  }

  /** Show this content and these buttons, in place of any earlier ones. */
  show(content, buttons) {
    setChildren(this.#body, content);
    setChildren(this.#buttons, buttons);
    if (!this.node.open && this.node.isConnected) this.node.show();
  }

  /** A button that runs an action, and cannot be pressed again meanwhile. The dialog says why the action failed. */
  button(selector, name, action) {
    const button = create(selector, { type: "button" }, name);
    button.addEventListener("click", async () => {
      button.disabled = true;
      setChildren(this.#fault);
      try {
        await action();
      } catch (error) {
        const lost = "the service did not answer, so this may not have happened";
        this.complain(error instanceof Refusal ? error.message : lost);
      }
      button.disabled = false;
    });
    return button;
  }

  closeButton(name = "Cancel") {
    return this.button("button", name, () => this.close());
  }

  complain(message) {
    setChildren(this.#fault, withoutFlags(message, this.#schemas));
  }
}

/** A list of changes, each with its `path`, `before` and `after`. */
export function changeList(changes) {
  const rows = changes.map(({ path, before, after }) => {
    const shown = (value) => (path[0] === "files" ? value.slice(0, DIGEST_DIGITS) : describeValue(value));
    const outcome = after == null && isTable(before) ? "removed" : shown(after);
    const values = [before != null && create("del", {}, shown(before)), create("ins", {}, outcome)];
    return create("li", {}, create("span", {}, describePath(path)), create("span", {}, values));
  });
  return rows.length > 0 && create("ul.changes", {}, rows);
}

/** Inputs for a job's fields. `values` gives those that are filled in. */
export function fieldInputs(names, initial = {}) {
  const inputs = names.map((name) => [name, create("input", { value: initial[name] })]);
  const entries = () => inputs.map(([name, input]) => [name, input.value.trim()]);
  return {
    node: names.length > 0 && create("div.controls", {}, inputs.map(([name, input]) => labelled(name, input))),
    values: () => Object.fromEntries(entries().filter(([, value]) => value)),
  };
}

/** Say what a real part is marked on with this version or draft, or that the line has no `surface` for it. */
export function surfaceNote(surface, recipe) {
  if (!surface) return warning("This line has no camera. Under Part, choose the part's file, with no model to find.");
  const doubt = surfaceWarning(surface, recipe);
  return [create("div.small", {}, pair("Part's shape", describeSurface(surface))), doubt && warning(doubt)];
}

/** The service's warnings, in the editor's words. */
export function warningList(warnings = [], schemas = {}) {
  return warnings.map((text) => warning(withoutFlags(text, schemas)));
}
