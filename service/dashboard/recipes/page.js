// The recipes' page: the list of them all, or the editor of the one that the address names.

import { Refusal } from "../api.js";
import { create, note, setChildren } from "../dom.js";
import { capitalise } from "../format.js";
import { Editor } from "./editor.js";
import { listPage } from "./list.js";
import { WorkingCopy } from "./model/working_copy.js";

/** `subject` is a recipe's name as the address has it, encoded. */
export function recipesPage(subject) {
  if (!subject) return listPage();
  const page = create("div.recipe-page", {}, note("Opening\u2026"));
  openRecipe(subject).then(
    (work) => setChildren(page, new Editor(work).node),
    (error) => setChildren(page, failure(error)),
  );
  return page;
}

async function openRecipe(subject) {
  const work = await WorkingCopy.open(decodeURIComponent(subject));
  if (!work.mayEdit && !work.released && !work.draft) throw new Refusal(`there is no recipe ${work.name}`);
  return work;
}

function failure(error) {
  const cause = error instanceof Refusal ? `${capitalise(error.message)}.` : "The recipe could not be opened.";
  const back = create("a", { href: "#/recipes" }, "All recipes");
  return create("section.card.stack", {}, create("p.fault", {}, cause), back);
}
