// Releases the saved draft, and offers to make it the line's product.

import { get, request, session } from "../../api.js";
import { create, labelled, note, toast } from "../../dom.js";
import { STALE, changeIfSame } from "../requests.js";
import { Dialog, changeList, fieldInputs, surfaceChoice, warningList } from "./dialog.js";

/** `scene` is the preview's. Gives true if someone else changed the recipe first, so that a merge is due. */
export async function releaseDialog(work, scene) {
  const { draft, name, context } = work;
  const isRunning = (await get("/v1/line")).recipe === name;
  const dialog = new Dialog(`Release version ${work.basedOn + 1} of ${name}`, context.schemas);
  const why = create("input", { value: draft.note, maxlength: 500 });
  const product = !isRunning && session.may("line") ? productChoice(work) : undefined;

  const finish = async (released) => {
    if (product?.isWanted()) await product.choose();
    const outcome = product?.isWanted() ? "is released, and is the line's product" : "is released";
    toast(`Version ${released.version} ${outcome}.`);
    if (!released.warnings) return dialog.close();
    const warnings = warningList(released.warnings, context.schemas);
    dialog.show([create("p", {}, `It ${outcome}, with these warnings.`), warnings], dialog.closeButton("Close"));
  };

  const release = async () => {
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
      isRunning && create("p.verdict", {}, "This is the line's product. The next part gets the new version."),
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
function productChoice(work) {
  const surface = surfaceChoice(work);
  const fields = fieldInputs(work.draft.fields);
  const details = create("div.stack", { hidden: true }, surface.node, fields.node);
  const box = create("input", { type: "checkbox", onchange: () => details.toggleAttribute("hidden", !box.checked) });
  return {
    node: [create("label.check", {}, box, "Make it the line's product now"), details],
    isWanted: () => box.checked,
    choose() {
      const product = { recipe: work.name, surface: surface.value(), fields: fields.values() };
      return request("PUT", "/v1/line/recipe", product);
    },
  };
}
