// The page that searches the jobs and lists them, newest first.

import { get } from "../api.js";
import { create, stateTag, warning } from "../dom.js";
import { formatDateTime } from "../format.js";
import { ResultTable, tableRow } from "../table.js";
import { filterControls, filterQuery, startRecall } from "./filters.js";

const COLUMNS = [
  { title: "Part", width: "14%", content: (job) => create("a", { href: addressOf(job) }, job.part_id) },
  { title: "Time", width: "19%", content: (job) => formatDateTime(job.times.accepted) },
  { title: "Recipe", width: "11%", content: (job) => [job.trial && create("b", {}, "Trial: "), job.recipe] },
  { title: "Fields", width: "16%", content: fieldsOf },
  { title: "Serial", width: "10%", content: serialsOf },
  { title: "State", width: "14%", content: (job) => stateTag(job.state) },
  { title: "Reason", width: "16%", content: (job) => job.error?.title },
];

const JOBS_A_REQUEST = 30;

/** Build the page, and start the search that the filters describe. The query of a recall's link replaces them. */
export function jobsPage(recallQuery) {
  if (recallQuery) {
    startRecall(recallQuery);
    history.replaceState(null, "", "#/jobs"); // or else the way back from a job would undo later changes
  }
  const results = new ResultTable({ columns: COLUMNS, fetchPage, emptyText: "No job matches." });
  const refreshButton = create("button", { onclick: () => results.search() }, "Refresh");
  const csvLink = create("a.button", { href: csvAddress(), download: true }, "CSV");

  function onFilterChange() {
    csvLink.href = csvAddress();
    results.searchSoon();
  }

  results.search();
  return create("div.stack", {}, filterControls(onFilterChange, [refreshButton, csvLink]), results.node);
}

function csvAddress() {
  return `/v1/jobs.csv?${filterQuery()}`;
}

/** One page of the jobs that match, as a ResultTable takes it. */
async function fetchPage(cursor) {
  const query = filterQuery();
  query.set("limit", JOBS_A_REQUEST);
  if (cursor) query.set("cursor", cursor);
  const { jobs, next, unknown_fields: unknownFields } = await get(`/v1/jobs?${query}`);
  const notice = unknownFields.length > 0 && unknownFields.map(unknownFieldWarning);
  return { rows: jobs.map(jobRow), next, notice };
}

function unknownFieldWarning(name) {
  return warning(`No job has a field named \u201c${name}\u201d. Check its spelling, and its capital letters.`);
}

/** One job's row. A tap anywhere on it opens the job. */
function jobRow(job) {
  const row = tableRow(COLUMNS, job);
  row.classList.add("opens");
  row.addEventListener("click", () => {
    location.hash = addressOf(job);
  });
  return row;
}

/** The address of a job's own page. */
function addressOf(job) {
  return `#/jobs/${job.id}`;
}

/** A job's fields, one a line. */
function fieldsOf(job) {
  return Object.entries(job.fields).map(([name, value]) => create("div", {}, `${name} ${value}`));
}

/** A job's serials. Of a tray's, the first that was marked stands for the rest. */
function serialsOf(job) {
  if (job.parts.length === 0) return Object.values(job.serials).join(" ");
  const [first, ...others] = job.parts.filter((part) => Object.keys(part.serials).length > 0);
  if (!first) return "";
  return Object.values(first.serials).join(" ") + (others.length > 0 ? ` +${others.length}` : "");
}
