// The page that searches the audit trail and lists who did what, newest first.

import { get } from "../api.js";
import { create, labelled } from "../dom.js";
import { formatDateTime } from "../format.js";
import { ResultTable, tableRow } from "../table.js";
import { settingsLink } from "./settings.js";

const COLUMNS = [
  { title: "Time", width: "20%", content: (entry) => formatDateTime(entry.time) },
  { title: "Who", width: "11%", content: (entry) => entry.actor },
  { title: "Action", width: "16%", content: (entry) => entry.action },
  { title: "Subject", width: "20%", content: subjectOf },
  { title: "Detail", width: "33%", content: (entry) => withSettingsLinks(entry, entry.detail) },
];

const ACTIONS_ON_SETTINGS = ["line.toml", "calibration"];
const ACTIONS_ON_JOBS = ["cancelled", "found marked", "found unmarked"];
const SETTINGS_HASH = /\b([0-9a-f]{16})\b/;

const ENTRIES_A_REQUEST = 50;
const LONGEST_SEARCH = 128; // as the API allows

// What the user has entered. It outlives the page, so that it is still there after a look at some settings.
let searchText = "";

/** Build the page, and start its search. */
export function auditPage() {
  const results = new ResultTable({ columns: COLUMNS, fetchPage, emptyText: "No entry matches." });
  const oninput = (event) => {
    searchText = event.target.value;
    results.searchSoon();
  };
  const input = create("input", { type: "search", value: searchText, maxlength: LONGEST_SEARCH, oninput });
  const refreshButton = create("button", { onclick: () => results.search() }, "Refresh");
  const toolbar = create("div.row", {}, labelled("Search for a person, an action or any text", input), refreshButton);
  results.search();
  return create("div.stack", {}, toolbar, results.node);
}

/** One page of the entries that match, as a ResultTable takes it. One more is fetched to learn if older ones follow. */
async function fetchPage(before) {
  const query = new URLSearchParams({ text: searchText.trim(), limit: ENTRIES_A_REQUEST + 1 });
  if (before) query.set("before", before);
  const found = await get(`/v1/audit?${query}`);
  const entries = found.slice(0, ENTRIES_A_REQUEST);
  const next = found.length > entries.length && entries.at(-1).id;
  return { rows: entries.map((entry) => tableRow(COLUMNS, entry)), next };
}

/** What an entry is about, as a link if that is a job or some settings. */
function subjectOf(entry) {
  if (ACTIONS_ON_JOBS.includes(entry.action)) return create("a", { href: `#/jobs/${entry.subject}` }, entry.subject);
  return withSettingsLinks(entry, entry.subject);
}

/** A text of an entry. If the entry is about settings, each hash in it is a link. */
function withSettingsLinks(entry, text) {
  if (!ACTIONS_ON_SETTINGS.includes(entry.action)) return text;
  return text.split(SETTINGS_HASH).map((piece) => (SETTINGS_HASH.test(piece) ? settingsLink(piece) : piece));
}
