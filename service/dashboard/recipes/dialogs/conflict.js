// What happens when a colleague has changed the recipe meanwhile. Both people's changes are shown, and then joined.

import { create, labelled, note } from "../../dom.js";
import { formatDateTime } from "../../format.js";
import { merge } from "../model/merge.js";
import { nameFault } from "../names.js";
import { STALE, editorHash, getTagged } from "../requests.js";
import { describePath, describeValue } from "../wording.js";
import { Dialog, changeList } from "./dialog.js";

/** Save the draft, after merging it with whatever others have saved or released. False if the user backs out. */
export async function saveWithOthers(work) {
  for (;;) {
    try {
      await saveIfNeeded(work);
    } catch (error) {
      if (error.status !== STALE) throw error;
      if (await joinTheirDraft(work)) continue;
      return false;
    }
    const released = await getTagged(work.url);
    const isBehind = released && released.version !== work.basedOn;
    if (!isBehind) return true;
    if (!(await joinRelease(work, released))) return false;
  }
}

/** Work that is saved already is only sent again if the draft is no longer its own, to be refused. */
async function saveIfNeeded(work) {
  const isRebased = work.draft && work.draft.based_on !== work.basedOn;
  if (work.isDirty || isRebased || !(await work.isLatestDraft())) await work.saveDraft();
}

/** The draft is another than this work began with, or it has been released or discarded. */
async function joinTheirDraft(work) {
  const [draft, released] = await Promise.all([getTagged(`${work.url}/draft`), getTagged(work.url)]);
  const wasReleased = !draft && released && released.version !== work.basedOn;
  if (!draft && !wasReleased) {
    work.goOnFrom({ draft, released, basedOn: work.basedOn }, work.recipe); // a discarded draft leaves nothing to join
    return true;
  }
  const basedOn = draft ? draft.based_on : released.version;
  return askToMerge(work, work.saved, draft ?? released, { draft, released, basedOn });
}

/** A version was released after this work began. */
async function joinRelease(work, released) {
  const base = work.basedOn ? await getTagged(`${work.url}?version=${work.basedOn}`) : null;
  return askToMerge(work, work.asRecipe(base), released, { draft: work.draft, released, basedOn: released.version });
}

/** Show what `other` has changed since `base`, and let the user settle each clash. `next` is what to go on from. */
async function askToMerge(work, base, other, next) {
  const theirs = work.asRecipe(other);
  const { merged, taken, clashes } = merge(base, work.recipe, theirs, () => true);
  if (taken.length === 0 && clashes.length === 0) {
    work.goOnFrom(next, merged);
    return true;
  }

  const who = other.by || "someone";
  const deed = other.version ? `released version ${other.version}` : "saved the draft";
  const choices = new Map(); // whether to keep one's own value, by the path of each clash that is settled
  const dialog = new Dialog("Someone else has changed this recipe", work.context.schemas);
  const join = () => {
    if (choices.size < clashes.length) return dialog.complain("choose a value for each change that you both made");
    work.goOnFrom(next, merge(base, work.recipe, theirs, (path) => choices.get(String(path))).merged);
    dialog.close(true);
  };
  const copyName = create("input");
  dialog.show(
    [
      note(`While you were working, ${who} ${deed}, at ${formatDateTime(other.saved)}.`),
      taken.length > 0 && [create("h2", {}, "These changes join yours"), changeList(taken)],
      clashes.length > 0 && create("h2", {}, "You both changed these"),
      clashes.map((clash) => clashChoice(clash, choices)),
      create("div.row", {}, [
        labelled("Or keep yours apart, under a new name", copyName),
        dialog.button("button", "Save a copy", () => saveCopy(work, copyName.value.trim(), dialog)),
      ]),
    ],
    [dialog.closeButton(), dialog.button("button.primary", "Merge", join)],
  );
  return Boolean(await dialog.closed);
}

function clashChoice({ path, mine, theirs }, choices) {
  const option = (owner, value, isMine) => {
    const onchange = () => choices.set(String(path), isMine);
    const radio = create("input", { type: "radio", name: String(path), onchange });
    return create("label.check", {}, radio, `${owner}: ${describeValue(value)}`);
  };
  const legend = create("legend", {}, describePath(path));
  return create("fieldset", {}, legend, option("Yours", mine, true), option("Theirs", theirs, false));
}

async function saveCopy(work, name, dialog) {
  const fault = await nameFault(name);
  if (fault) return dialog.complain(fault);
  await work.saveAs(name);
  dialog.close();
  location.hash = editorHash(name);
}
