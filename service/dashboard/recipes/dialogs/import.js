// Takes in an archive that another service has exported. It becomes a draft, so no job gets it yet.

import { create, labelled, note } from "../../dom.js";
import { spellingFault } from "../names.js";
import { changeIfSame, editorHash, getTagged, recipeUrl } from "../requests.js";
import { Dialog, warningList } from "./dialog.js";

// An export is called NAME-v3.zip, to which a browser may add a number in brackets.
const ARCHIVE_ENDING = /(-v\d+)?( ?\(\d+\))?\.zip$/i;

export function importDialog(file, schemas) {
  const dialog = new Dialog(`Import ${file.name}`, schemas);
  const nameInput = create("input", { value: file.name.replace(ARCHIVE_ENDING, "") });

  const send = async () => {
    const name = nameInput.value.trim();
    const fault = spellingFault(name);
    if (fault) return dialog.complain(fault);
    const earlier = await getTagged(`${recipeUrl(name)}/draft`);
    if (earlier && !confirm(`${earlier.by} has a draft of ${name}. Replace it with this archive?`)) return;
    const draft = await changeIfSame("POST", `${recipeUrl(name)}/import`, earlier, file);

    const open = () => {
      location.hash = editorHash(name);
    };
    if (!draft.warnings) return open();
    const text = create("p", {}, `It is now the draft of ${name}.`);
    dialog.show([text, warningList(draft.warnings, schemas)], dialog.button("button.primary", "Open it", open));
  };
  dialog.show(
    [labelled("As the draft of", nameInput), note("No file and no released recipe is replaced.")],
    [dialog.closeButton(), dialog.button("button.primary", "Import", send)],
  );
}
