// The product that the line is making, with its counters, the way to change it, and any trial that waits.

import { pollWhileShown, reportingFailure, request, session } from "../api.js";
import { create, note, rebuildIfChanged, setChildren } from "../dom.js";
import { capitalise, formatDateTime, formatMinute } from "../format.js";
import { recallLink } from "../jobs/filters.js";
import { Changeover, fetchChoices } from "./changeover.js";
import { fetchLastSerials } from "./counters.js";
import { CAMERA } from "./entries.js";

const SERIALS_PAUSE_MS = 1000;
const RECENT_S = 12 * 3600; // a changeover that is older than this is shown with its date

/** Put `nodes` on the page, and call `show` with each report of the line. */
export class ProductCard {
  #description = create("div.grow");
  #tallies = create("div.tallies");
  #changeButton = create("button", { disabled: true, onclick: reportingFailure(() => this.#open()) }, "Change product");
  #card = create("section.card.product", {}, this.#description, this.#tallies, this.#changeButton);
  #formSlot = create("div", { hidden: true });
  #trial = create("div.verdict.trial", { hidden: true, role: "status" });
  #lastSerials = new Map();
  #line;
  nodes = [this.#card, this.#formSlot, this.#trial];

  constructor() {
    pollWhileShown(this.#card, SERIALS_PAUSE_MS, async () => {
      this.#lastSerials = await fetchLastSerials();
    });
  }

  show(line) {
    this.#line = line;
    const { product, trial } = line;
    const since = describeChangeover(product, line.time);
    rebuildIfChanged(this.#description, [product.recipe, product.number, since], () => [names(product), note(since)]);
    setChildren(this.#tallies, tallies(product, this.#lastSerials));
    this.#changeButton.disabled = !session.may("line") || !this.#formSlot.hidden;

    const hasNoPart = trial !== null && trial.job === null;
    this.#trial.hidden = !hasNoPart;
    rebuildIfChanged(this.#trial, trial, () => hasNoPart && describeTrial(trial));
  }

  async #open() {
    const changeover = new Changeover({
      choices: await fetchChoices(),
      currentLine: () => this.#line,
      onClose: () => this.#showForm(null),
    });
    this.#showForm(changeover.node);
    changeover.focus();
  }

  #showForm(form) {
    setChildren(this.#formSlot, form);
    this.#formSlot.hidden = !form;
  }
}

/** The recipe, the fields, each as a link to its jobs, and the part's file if no camera measures the part. */
function names(product) {
  const fields = Object.entries(product.fields).map(([name, value]) =>
    create("span", {}, `${name} `, create("b", {}, recallLink(name, value))),
  );
  const surface = product.surface !== CAMERA && create("span", {}, `on ${product.surface}`);
  return create("div.names", {}, create("h1", {}, product.recipe || "No product"), fields, surface);
}

/** The part at which the product took effect, and who chose it when. */
function describeChangeover(product, now) {
  if (!product.recipe) return "Each job names its own recipe.";
  if (product.number === 0) return "As line.toml names it.";
  const start = product.first_part === null ? "From the next part" : `Since part ${product.first_part}`;
  const isRecent = now - product.chosen_at < RECENT_S;
  const time = isRecent ? formatMinute(product.chosen_at) : formatDateTime(product.chosen_at);
  return `${start} \u00b7 ${product.chosen_by}, ${time}`;
}

/** The parts since the changeover, and the last serial of each counter. */
function tallies(product, lastSerials) {
  const serials = [...lastSerials].map(([name, serial]) => tally(`Last ${name}`, serial));
  return [tally("Parts", product.parts), tally("Marked", product.marked), tally("Rejected", product.rejected), serials];
}

function tally(name, value) {
  return create("div", {}, note(name), create("b", {}, value));
}

/** A trial that waits for a part, or one that failed before it had a job. */
function describeTrial({ recipe, by, error }) {
  const subject = `trial of ${recipe}, by ${by}`;
  const text = error ? `The ${subject}, failed. ${capitalise(error)}` : `The next part gets a ${subject}.`;
  const onclick = reportingFailure(() => request("DELETE", "/v1/line/trial"));
  const button = create("button", { disabled: !session.may("line"), onclick }, error ? "Dismiss" : "Withdraw trial");
  return [create("p.grow", {}, text), button];
}
