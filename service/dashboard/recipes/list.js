// The list of all recipes, from which one is opened, begun or imported.

import { get, reportingFailure, session } from "../api.js";
import { create, labelled, note, setChildren, toast } from "../dom.js";
import { capitalise, formatDateTime } from "../format.js";
import { importDialog } from "./dialogs/import.js";
import { nameFault } from "./names.js";
import { editorHash } from "./requests.js";

const HEADINGS = ["Recipe", "Released", "Draft", "Last change"];

export function listPage() {
  const content = create("div.scroll");
  const load = reportingFailure(async () => {
    const urls = ["/v1/recipes", "/v1/recipes?retired=true", "/v1/drafts", "/v1/line"];
    const [released, retired, drafts, line] = await Promise.all(urls.map((url) => get(url)));
    setChildren(content, table([...released, ...retired], drafts, line.recipe));
  });
  load();
  return create("section.card.stack.recipe-list", {}, session.may("recipes") && beginning(), content);
}

/** The controls that begin a recipe, from nothing or from an archive. */
function beginning() {
  const nameInput = create("input");
  const begin = reportingFailure(async (event) => {
    event.preventDefault();
    const name = nameInput.value.trim();
    const fault = await nameFault(name);
    if (fault) toast(`${capitalise(fault)}.`);
    else location.hash = editorHash(name);
  });
  const onchange = reportingFailure(async ({ target }) => {
    const [file] = target.files;
    target.value = ""; // so that the same file can be picked again
    if (file) importDialog(file, (await get("/v1/editor")).schemas);
  });
  const picker = create("input", { type: "file", accept: ".zip", hidden: true, onchange });
  return create("form.row", { onsubmit: begin }, [
    labelled("Name of a new recipe", nameInput),
    create("button.primary", {}, "New recipe"),
    picker,
    create("button", { type: "button", onclick: () => picker.click() }, "Import"),
  ]);
}

/** A row for each recipe, by name. Retired ones come last. */
function table(versions, drafts, product) {
  const names = new Set([...versions, ...drafts].map((stored) => stored.name));
  if (names.size === 0) return note("There is no recipe yet.");
  const recipes = [...names].map((name) => ({
    name,
    released: versions.find((version) => version.name === name),
    draft: drafts.find((draft) => draft.name === name),
  }));
  const rank = ({ released }) => Number(Boolean(released?.retired));
  recipes.sort((first, second) => rank(first) - rank(second) || first.name.localeCompare(second.name));
  const head = create("thead", {}, create("tr", {}, HEADINGS.map((heading) => create("th", {}, heading))));
  return create("table", {}, head, create("tbody", {}, recipes.map((recipe) => row(recipe, product))));
}

function row({ name, released, draft }, product) {
  const href = editorHash(name);
  const standing = [`Version ${released?.version}`, released?.retired && "retired", name === product && "on the line"];
  const cells = [
    create("a", { href }, name),
    released ? standing.filter(Boolean).join(", ") : "Not yet",
    draft && `By ${draft.by}`,
    formatDateTime(Math.max(released?.saved ?? 0, draft?.saved ?? 0)),
  ];
  const onclick = () => {
    location.hash = href;
  };
  return create(released?.retired ? "tr.retired" : "tr", { onclick }, cells.map((cell) => create("td", {}, cell)));
}
