// A table of search results that grows a page at a time, as the jobs and the audit trail are shown.

import { Refusal } from "./api.js";
import { create, note, setChildren } from "./dom.js";
import { capitalise } from "./format.js";

const TYPING_PAUSE_MS = 200; // a search waits this long for the next key

/** The head of a table whose columns each have a `title` and a `width`. */
export function tableHead(columns) {
  const cells = columns.map(({ title, width }) => create("th", { width }, title));
  return create("thead", {}, create("tr", {}, cells));
}

/** A row of a table whose columns each have `content`, which gives what an entry shows there. */
export function tableRow(columns, entry) {
  const cells = columns.map(({ content }) => create("td", {}, content(entry)));
  return create("tr", {}, cells);
}

/** Put `node` on the page, and call `search`. */
export class ResultTable {
  #rows = create("tbody");
  #notice = create("div");
  #footer = create("div");
  #fetchPage;
  #emptyText;
  #searchNumber = 0;
  #typingTimer;

  /**
   * `fetchPage` takes a cursor, or none for the newest entries. It gives their `rows`, the `next` cursor if there are
   * older ones, and perhaps a `notice` to stand above them.
   */
  constructor({ columns, fetchPage, emptyText }) {
    this.#fetchPage = fetchPage;
    this.#emptyText = emptyText;
    const table = create("table.whole", {}, tableHead(columns), this.#rows);
    this.node = create("section.card.stack", {}, this.#notice, table, this.#footer);
  }

  /** Search from the newest entry on. */
  search() {
    this.#dropEarlierSearch();
    this.#load();
  }

  /** Search once the user has stopped typing. */
  searchSoon() {
    this.#dropEarlierSearch();
    this.#typingTimer = setTimeout(() => this.#load(), TYPING_PAUSE_MS);
  }

  #dropEarlierSearch() {
    clearTimeout(this.#typingTimer);
    this.#searchNumber += 1;
    setChildren(this.#footer);
  }

  /** Without a cursor the page replaces the rows, and with one it continues them. */
  async #load(cursor) {
    const searchNumber = this.#searchNumber;
    setChildren(this.#footer, note("Searching\u2026"));
    const { rows, next, notice, failed } = await this.#fetchPage(cursor).catch((error) => failedPage(error, cursor));
    const isSuperseded = searchNumber !== this.#searchNumber;
    if (isSuperseded) return;

    if (!cursor) this.#rows.replaceChildren();
    this.#rows.append(...rows);
    setChildren(this.#notice, notice);
    this.#notice.hidden = !notice;
    const olderButton = next && create("button", { onclick: () => this.#load(next) }, "Show older");
    const isEmpty = this.#rows.children.length === 0 && !failed;
    setChildren(this.#footer, olderButton, isEmpty && note(this.#emptyText));
  }
}

/** A page without rows, so that those of an earlier search cannot pass for the answer to this one. */
function failedPage(error, cursor) {
  const reason = error instanceof Refusal ? capitalise(error.message) : "The search failed. Try it again.";
  return { rows: [], next: cursor, notice: create("p.fault", { role: "alert" }, reason), failed: true };
}
