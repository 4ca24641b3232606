// A recipe's draft and its released versions, with what can be done to each: discard, export, roll back, retire.

import { get } from "../../api.js";
import { create, note } from "../../dom.js";
import { capitalise, formatDateTime } from "../../format.js";
import { STALE, changeIfSame, getTagged } from "../requests.js";
import { Dialog, changeList, warningList } from "./dialog.js";

const PAGE_VERSIONS = 20;

export function versionsDialog(work) {
  const dialog = new VersionsDialog(work);
  return dialog.load().catch((error) => {
    dialog.close();
    throw error;
  });
}

class VersionsDialog {
  #work;
  #dialog;
  #draft; // the service's, which may be newer than the one that unsaved work goes on from
  #entries = [];
  #warnings = [];

  constructor(work) {
    this.#work = work;
    this.#dialog = new Dialog(`Versions of ${work.name}`, work.context.schemas);
  }

  close() {
    this.#dialog.close();
  }

  async load() {
    await this.#work.reload({ keepsUnsaved: true });
    this.#draft = await getTagged(`${this.#work.url}/draft`);
    this.#entries = [];
    if (this.#work.released) await this.#loadPage(this.#work.released.version);
    this.#show();
  }

  async #loadPage(upTo) {
    this.#entries.push(...(await get(`${this.#work.url}/history?up_to=${upTo}&limit=${PAGE_VERSIONS}`)));
  }

  #show() {
    const { released, isDirty, mayEdit, context } = this.#work;
    const draft = this.#draft;
    const oldest = this.#entries.at(-1)?.version ?? 1;
    const showOlder = () => this.#loadPage(oldest - 1).then(() => this.#show());
    this.#dialog.show(
      [
        warningList(this.#warnings, context.schemas),
        isDirty && this.#unsavedEntry(),
        draft && this.#draftEntry(draft),
        this.#entries.map((entry) => this.#versionEntry(entry)),
        oldest > 1 && this.#dialog.button("button", "Show older versions", showOlder),
        !draft && !released && !isDirty && note("Nothing is saved yet."),
      ],
      [released && mayEdit && this.#retireButton(released), this.#dialog.closeButton("Close")],
    );
  }

  #unsavedEntry() {
    const drop = () => this.#work.reload().then(() => this.load());
    const button = this.#dialog.button("button", "Drop them", drop);
    return entryBox("Unsaved changes", "Only this tab has them.", [], button);
  }

  #draftEntry(draft) {
    const { url, mayEdit } = this.#work;
    const question = `Discard the draft that ${draft.by} saved? It cannot be had again.`;
    const discard = this.#action("Discard draft", question, () => changeIfSame("DELETE", `${url}/draft`, draft));
    return entryBox("Draft", byLine(draft), draft.changes, mayEdit && discard);
  }

  #versionEntry(entry) {
    const { url, released, mayEdit } = this.#work;
    const { version } = entry;
    const isLatest = version === released.version;
    const question = `Release version ${version} again? Every new job with this recipe gets it at once.`;
    const rollBack = () => changeIfSame("POST", `${url}/rollback`, released, { version });
    const standing = released.retired ? "retired" : "in use";
    return entryBox(isLatest ? `Version ${version}, ${standing}` : `Version ${version}`, byLine(entry), entry.changes, [
      !isLatest && !released.retired && mayEdit && this.#action("Roll back to this", question, rollBack),
      create("a.button", { href: `${url}/export?version=${version}`, download: true }, "Export"),
    ]);
  }

  #retireButton(released) {
    const change = (verb) => () => changeIfSame("POST", `${this.#work.url}/${verb}`, released);
    if (released.retired) return this.#action("Bring back", undefined, change("reinstate"));
    const question = "Retire this recipe? Jobs with it are refused until it is brought back.";
    return this.#action("Retire", question, change("retire"));
  }

  /** A button that sends a change, after asking a `question` if there is one, and then shows what the service has. */
  #action(name, question, send) {
    return this.#dialog.button("button", name, async () => {
      if (question && !confirm(question)) return;
      try {
        this.#warnings = (await send())?.warnings;
      } catch (error) {
        if (error.status !== STALE) throw error;
        this.#warnings = ["someone else changed the recipe first, so nothing was done; this is how it stands now"];
      }
      await this.load();
    });
  }
}

function byLine({ by, saved, note: why }) {
  return [formatDateTime(saved), by, why && capitalise(why)].filter(Boolean).join(" \u00b7 ");
}

function entryBox(title, subtitle, changes, buttons) {
  const heading = create("div.grow", {}, create("h2", {}, title), note(subtitle));
  const top = create("div.row", {}, heading, buttons);
  return create("article.version", { "aria-label": title }, top, changeList(changes));
}
