// Marks one real part with the saved recipe, and follows that part's job.

import { get, pollWhileShown, reportingFailure, request } from "../../api.js";
import { create, note, stateTag } from "../../dom.js";
import { formatNumber } from "../../format.js";
import { WAITING_STATES } from "../../jobs/job.js";
import { usualSurface } from "../../line/entries.js";
import { Dialog, fieldInputs, surfaceNote, warningList } from "./dialog.js";

const TRIAL_URL = "/v1/line/trial";
const POLL_PAUSE_MS = 300;
const LAST_STATES = ["done", "rejected", "failed", "cancelled", "uncertain"];

/** Gives true if the user wants to go on and release the recipe. */
export async function trialDialog(work) {
  return new TrialDialog(work, await get("/v1/line")).closed;
}

class TrialDialog {
  #work;
  #dialog;
  #recipe; // the draft, or else the released version
  #fields;
  #surface;
  #trial; // the service's view of it, while it is being followed
  #shown; // what the dialog says of it, as JSON

  constructor(work, line) {
    this.#work = work;
    this.#dialog = new Dialog("Mark a trial part", work.context.schemas);
    this.#recipe = work.draft ?? work.released;
    this.#fields = fieldInputs(this.#recipe.fields, work.sampleFields);
    this.#surface = usualSurface(this.#recipe, work.released, line);
    this.closed = this.#dialog.closed;
    // A trial that nobody watches must not surprise whoever stands at the line.
    this.closed.then(reportingFailure(() => this.#withdraw()));
    this.#ask();
    pollWhileShown(this.#dialog.node, POLL_PAUSE_MS, () => this.#follow());
  }

  #ask() {
    const dialog = this.#dialog;
    const what = this.#work.context.has_conveyor
      ? "The next part on the belt gets this mark, and is pushed off at the gate for you to inspect."
      : "Put a part under the laser. It is marked as soon as you press the button.";
    const surface = surfaceNote(this.#surface, this.#recipe);
    dialog.show(
      [create("p", {}, what), surface, this.#fields.node, note("The line's product stays as it is.")],
      [dialog.closeButton(), this.#surface && dialog.button("button.primary", "Mark one part", () => this.#start())],
    );
  }

  async #start() {
    if (!(await this.#work.isLatestDraft())) {
      this.#dialog.complain("someone else has just changed the draft; cancel, and press Trial part again to see how");
      return;
    }
    const fields = this.#fields.values();
    this.#trial = await request("POST", TRIAL_URL, { recipe: this.#work.name, surface: this.#surface, fields });
    this.#shown = undefined;
    if (this.#dialog.node.isConnected) await this.#follow();
    else await this.#withdraw();
  }

  /** Take back the trial, unless a part on the belt has it or the laser has begun. */
  async #withdraw() {
    if (!this.#trial) return;
    if (this.#trial.job) {
      const url = `/v1/jobs/${this.#trial.job}`;
      if (this.#waitsInFixture(await get(url))) await request("POST", `${url}/cancel`);
    } else {
      const { trial } = await get("/v1/line");
      if (this.#isOurs(trial) && !trial.job) await request("DELETE", TRIAL_URL);
    }
  }

  /** Such a job would fire at whatever lies under the laser when the line next runs. */
  #waitsInFixture(job) {
    return !this.#work.context.has_conveyor && WAITING_STATES.includes(job.state);
  }

  #isOurs(trial) {
    return trial?.recipe === this.#trial.recipe && trial.by === this.#trial.by;
  }

  async #follow() {
    if (!this.#trial) return;
    const line = await get("/v1/line");
    if (!this.#trial) return;
    if (!this.#trial.job) {
      const lost = { ...this.#trial, error: "the trial was withdrawn, or another took its place" };
      this.#trial = this.#isOurs(line.trial) ? line.trial : lost;
    }
    const { job: jobId, error } = this.#trial;
    const job = jobId && (await get(`/v1/jobs/${jobId}`));
    const shown = JSON.stringify([line.state, error, job?.state]);
    if (!this.#trial || shown === this.#shown) return;
    this.#shown = shown;
    this.#showProgress(line, job, error);
  }

  #showProgress(line, job, error) {
    const dialog = this.#dialog;
    const isOver = Boolean(error) || LAST_STATES.includes(job?.state);
    const problems = [error, job?.error?.message, job?.error?.advice].filter(Boolean);
    const again = () => {
      this.#trial = undefined;
      this.#ask();
    };
    const canWithdraw = job ? this.#waitsInFixture(job) : !error;
    const canRelease = job?.state === "done" && this.#work.draft;
    dialog.show(
      [
        job && create("p.trial-state", {}, "The trial part: ", stateTag(job.state)),
        !job && !error && create("p.trial-state", {}, "Waiting for the next part\u2026"),
        !isOver && line.state !== "execute" && note(`The line is ${line.state}. Nothing is marked until it runs.`),
        warningList(problems, this.#work.context.schemas),
        job?.state === "done" && doneNote(job, this.#work.context.has_conveyor),
        job && !canWithdraw && create("a", { href: `#/jobs/${job.id}` }, "Show its job"),
      ],
      [
        dialog.closeButton(canWithdraw ? "Withdraw" : "Close"),
        isOver && dialog.button("button", "Mark another", again),
        canRelease && dialog.button("button.primary", "It is good: release", () => dialog.close(true)),
      ],
    );
  }
}

function doneNote({ outcome, report }, hasConveyor) {
  const what = outcome === "marked" ? "It is marked" : "The mark was sent to the laser";
  const error = formatNumber(report.expected_error_pct, 2);
  const where = hasConveyor ? ", which the gate pushes off" : "";
  return create("p", {}, `${what}, with an expected error of ${error} %. Inspect the part${where}.`);
}
