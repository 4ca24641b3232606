// The form by which a person confirms the service's clock after it has jumped.

import { request, session } from "../api.js";
import { create, labelled, note, toast } from "../dom.js";
import { formatDateTime } from "../format.js";
import { formCard } from "./form.js";

/** Put `node` on the page, and call `showTime` with each report of the line. */
export class ClockForm {
  #serviceTime = create("b");
  // It starts empty, because the browser may run on the very computer whose clock is wrong.
  #trueTime = create("input", { type: "datetime-local", required: true, max: "9999-12-31T23:59" });

  constructor() {
    const allowed = session.may("resolve");
    const zone = Intl.DateTimeFormat().resolvedOptions().timeZone;
    const content = [
      create("p", {}, "The service's clock says ", this.#serviceTime, ` (${zone}).`),
      note("If that is wrong, have it set right first. Then enter the date and time from a clock that you trust."),
      allowed && create("div.inputs", {}, labelled("True date and time", this.#trueTime)),
      !allowed && note("A runner, an operator or an admin must sign in to confirm it."),
    ];
    const action = () => this.#confirm();
    this.node = formCard({ title: "Confirm the clock", content, submit: "Confirm clock", action, allowed });
  }

  /** `seconds` is what the service's clock says, since 1970. */
  showTime(seconds) {
    this.#serviceTime.textContent = formatDateTime(seconds);
  }

  async #confirm() {
    const time = new Date(this.#trueTime.value).toISOString();
    await request("POST", "/v1/line/clock/confirm", { time });
    toast("The clock is confirmed.");
  }
}
