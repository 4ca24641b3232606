// The card in which the line's page asks a person for something.

import { explain } from "../api.js";
import { create, setChildren } from "../dom.js";
import { capitalise } from "../format.js";

/**
 * A form with a title, its content and a row of buttons. The first button has the name `submit` and runs `action`.
 * It cannot be pressed twice at once, and the reason for a failure stays in the form until the next attempt.
 */
export function formCard({ title, content, submit, action, otherButtons = [], allowed = true }) {
  const fault = create("p.fault", { role: "alert" });
  const submitButton = create("button.primary", { disabled: !allowed }, submit);

  async function onsubmit(event) {
    event.preventDefault();
    setChildren(fault);
    submitButton.disabled = true;
    try {
      await action();
    } catch (error) {
      setChildren(fault, capitalise(explain(error)));
    }
    submitButton.disabled = false;
  }

  const buttons = create("div.row", {}, submitButton, otherButtons);
  const attributes = { "aria-label": title, autocomplete: "off", onsubmit };
  return create("form.card.form.stack", attributes, create("h2", {}, title), content, fault, buttons);
}

/** A button in a form that does not submit it. */
export function plainButton(name, onclick) {
  return create("button", { type: "button", onclick }, name);
}
