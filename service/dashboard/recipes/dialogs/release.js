// Releases the saved draft, and offers to make it the line's product.

import { get, request, session } from "../../api.js";
import { create, labelled, note, setChildren, toast, warning } from "../../dom.js";
import { askedFields, fieldWarning, usualSurface } from "../../line/entries.js";
import { STALE, changeIfSame } from "../requests.js";
import { Dialog, changeList, fieldInputs, surfaceNote, warningList } from "./dialog.js";

const PRODUCT_URL = "/v1/line/recipe";

/** `scene` is the preview's. Gives true if someone else changed the recipe first, so that a merge is due. */
export async function releaseDialog(work, scene) {
  const { draft, name, context } = work;
  const line = await get("/v1/line");
  const isRunning = line.product.recipe === name;
  const dialog = new Dialog(`Release version ${work.basedOn + 1} of ${name}`, context.schemas);
  const why = create("input", { value: draft.note, maxlength: 500 });
  const product = !isRunning && session.may("line") ? productChoice(work, line) : undefined;
  const running = isRunning ? runningProduct(work, line) : undefined;

  const finish = async (released) => {
    if (product?.isWanted()) await product.choose();
    const outcome = product?.isWanted() ? "is released, and is the line's product" : "is released";
    toast(`Version ${released.version} ${outcome}.`);
    if (!released.warnings) return dialog.close();
    const warnings = warningList(released.warnings, context.schemas);
    dialog.show([create("p", {}, `It ${outcome}, with these warnings.`), warnings], dialog.closeButton("Close"));
  };

  const release = async () => {
    await running?.addNewFields();
    let released;
    try {
      released = await changeIfSame("POST", `${work.url}/draft/release`, draft, { note: why.value });
    } catch (error) {
      if (error.status === STALE) return dialog.close(true);
      throw error;
    }
    await work.reload();
    try {
      await finish(released);
    } catch (error) {
      const text = create("p", {}, `Version ${released.version} is released, but it is not the line's product yet.`);
      const retry = dialog.button("button.primary", "Try again", () => finish(released));
      dialog.show([text, product.node], [dialog.closeButton("Close"), retry]);
      throw error;
    }
  };

  dialog.show(
    [
      running?.node,
      scene.error && warningList([`the preview has no mark: ${scene.error.message}`], context.schemas),
      changeList(draft.changes) || note(work.released ? "Nothing has changed." : "This is the first version."),
      labelled("Note for the history", why),
      product?.node,
    ],
    [dialog.closeButton(), dialog.button("button.primary", "Release", release)],
  );
  return dialog.closed;
}

/** A box to tick, which then asks for all that a changeover needs. */
function productChoice({ name, draft, released }, line) {
  const surface = usualSurface(draft, released, line);
  const fields = productFields(askedFields(draft, line.product), draft, line);
  const details = create("div.stack", { hidden: true }, surfaceNote(surface, draft), fields.node);
  const box = create("input", { type: "checkbox", onchange: () => details.toggleAttribute("hidden", !box.checked) });
  return {
    node: surface && [create("label.check", {}, box, "Make it the line's product now"), details],
    isWanted: () => box.checked,
    choose: () => request("PUT", PRODUCT_URL, { recipe: name, surface, fields: fields.values() }),
  };
}

/** What the release does to the running product. It asks for each field that only the new version marks. */
function runningProduct({ name, draft, released }, line) {
  const known = [...Object.keys(line.product.fields), ...(released?.fields ?? [])];
  const fields = productFields(draft.fields.filter((field) => !known.includes(field)), draft, line);
  const surface = usualSurface(draft, released, line);
  return {
    node: [
      warning("This is the line's product. The next part gets the new version."),
      surface && surfaceNote(surface, draft),
      fields.node,
    ],
    /** This comes before the release, so that no part meets the new version without them. */
    async addNewFields() {
      if (!released || Object.keys(fields.values()).length === 0) return;
      const { product } = await get("/v1/line"); // the operator may have changed over since the dialog opened
      if (product.recipe !== name) return;
      const allFields = { ...product.fields, ...fields.values() };
      await request("PUT", PRODUCT_URL, { recipe: name, surface: product.surface, fields: allFields });
    },
  };
}

/** Inputs for a product's fields, with the warnings that a changeover gives for what they hold. */
function productFields(names, recipe, line) {
  const { node, values } = fieldInputs(names);
  const warnings = create("div.stack");
  const warn = () => {
    const texts = names.map((name) => fieldWarning({ name, value: values()[name] }, recipe, line));
    setChildren(warnings, texts.filter(Boolean).map((text) => warning(text)));
  };
  warn();
  return { node: node && create("div.stack", { oninput: warn }, node, warnings), values };
}
