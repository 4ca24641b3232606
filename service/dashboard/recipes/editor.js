// The editor of one recipe: its bar of actions, the part, the layout, the result and the forms.

import { Refusal, reportingFailure } from "../api.js";
import { create, setChildren, toast } from "../dom.js";
import { saveWithOthers } from "./dialogs/conflict.js";
import { releaseDialog } from "./dialogs/release.js";
import { trialDialog } from "./dialogs/trial.js";
import { versionsDialog } from "./dialogs/versions.js";
import { hasUnappliedJson } from "./forms/more.js";
import { Panel } from "./forms/panel.js";
import { Preview } from "./model/preview.js";
import { LayoutView } from "./views/layout.js";
import { PartView } from "./views/part.js";
import { resultView } from "./views/result.js";
import { withoutFlags } from "./wording.js";

/** Put `node` on the page. */
export class Editor {
  #work;
  #preview;
  #isActing = false;
  #standing = create("p.note.standing");
  #undoButton = create("button", { onclick: () => this.#work.undo() }, "Undo");
  #versionsButton = this.#button("button", "Versions", () => versionsDialog(this.#work));
  #saveButton = this.#button("button", "Save draft", () => this.#saveDraft());
  #trialButton = this.#button("button", "Trial part", () => this.#markTrialPart());
  #releaseButton = this.#button("button.primary", "Release", () => this.#release());

  constructor(work) {
    this.#work = work;
    this.#preview = new Preview(work);
    const layout = new LayoutView(work, this.#preview);
    const panel = new Panel(work, this.#preview, layout);
    const part = new PartView(work, this.#preview);
    const cards = [part.node, layout.node, resultView(work, this.#preview), panel.node];
    this.node = create("div.recipe-editor", {}, this.#bar(), cards);
    if (work.mayEdit) {
      const leaving = new AbortController();
      addEventListener("hashchange", () => leaving.abort(), { once: true });
      acceptDroppedFiles(this.node, panel.addFiles, leaving.signal);
      warnBeforeClosing(this.node, work, leaving.signal);
    }
    work.addEventListener("change", () => this.#update());
    work.announce();
  }

  #bar() {
    const back = create("a.button", { href: "#/recipes", "aria-label": "All recipes" }, "\u2039");
    const title = create("div.title", {}, create("h1", {}, this.#work.name), this.#standing);
    const editing = [this.#undoButton, this.#versionsButton, this.#saveButton, this.#trialButton, this.#releaseButton];
    return create("div.actions", {}, back, title, this.#work.mayEdit ? editing : this.#versionsButton);
  }

  /** A button whose action runs alone, so that a second tap cannot save or mark twice. */
  #button(selector, name, action) {
    const onclick = reportingFailure(async () => {
      if (this.#isActing) return;
      this.#isActing = true;
      try {
        await action();
      } catch (error) {
        if (error instanceof Refusal) error.message = withoutFlags(error.message, this.#work.context.schemas);
        throw error;
      } finally {
        this.#isActing = false;
      }
    });
    return create(selector, { onclick }, name);
  }

  #update() {
    const { draft, released, isDirty, canUndo, recipe, mayEdit } = this.#work;
    const hasArtwork = recipe.elements.length > 0;
    const isUnreleased = isDirty || Boolean(draft);
    this.#undoButton.disabled = !canUndo;
    this.#saveButton.disabled = !hasArtwork || !isDirty;
    this.#trialButton.disabled = !hasArtwork;
    this.#releaseButton.disabled = !hasArtwork || !isUnreleased || Boolean(released?.retired);

    const version = released && `Version ${released.version} is ${released.retired ? "retired" : "released"}`;
    const work = isDirty ? "unsaved changes" : draft && `draft saved by ${draft.by}`;
    const facts = [version || "Not released", work, !mayEdit && "your key may only view it"];
    setChildren(this.#standing, facts.filter(Boolean).join(" \u00b7 "));
  }

  /** Have the service hold what is shown. False if it does not. */
  async #save() {
    if (!hasUnappliedJson(this.#work)) return saveWithOthers(this.#work);
    toast("The JSON under More is not applied yet. Apply it or revert it first.");
    return false;
  }

  async #saveDraft() {
    if (await this.#save()) toast("The draft is saved. No job gets it until it is released.");
  }

  async #markTrialPart() {
    if (!(await this.#save())) return;
    if (await trialDialog(this.#work)) await this.#release();
  }

  async #release() {
    while (await this.#save()) {
      if (!this.#work.draft) return toast(`Version ${this.#work.released.version} has all of this already.`);
      const isMergeDue = await releaseDialog(this.#work, this.#preview.isCurrent ? this.#preview.scene : {});
      if (!isMergeDue) return;
    }
  }
}

/** Outline the editor while files are dragged over the window, and pass them on when they are dropped. */
function acceptDroppedFiles(node, onFiles, signal) {
  const onDrag = (event) => {
    if (!node.isConnected || !event.dataTransfer.types.includes("Files")) return;
    event.preventDefault(); // or the browser would open the file
    if (node.closest("[inert]")) return; // a dialog is open
    node.classList.toggle("dropping", event.type === "dragover");
    if (event.type === "drop") onFiles([...event.dataTransfer.files]);
  };
  for (const type of ["dragover", "dragleave", "drop"]) addEventListener(type, onDrag, { signal });
}

/** Unsaved work outlasts a visit to another page, but not its tab. */
function warnBeforeClosing(node, work, signal) {
  addEventListener("beforeunload", (event) => node.isConnected && work.isDirty && event.preventDefault(), { signal });
}
