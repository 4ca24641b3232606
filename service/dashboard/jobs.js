// The page that searches the jobs and lists them, newest first.

import { get, reportingFailure } from "./api.js";
import { create, dropDown, labelled, note, setChildren, stateTag } from "./dom.js";
import { capitalise, formatDateTime } from "./format.js";

const STATES = [
  "done",
  "rejected",
  "failed",
  "uncertain",
  "cancelled",
  "queued",
  "scanning",
  "correcting",
  "ready",
  "marking",
  "reading",
];

// The table's columns. `content` gives what a job shows in the column.
const COLUMNS = [
  { title: "Part", width: "19%", content: (job) => create("a", { href: addressOf(job) }, job.part_id) },
  { title: "Time", width: "23%", content: (job) => formatDateTime(job.times.accepted) },
  { title: "Recipe", width: "12%", content: (job) => job.recipe },
  { title: "Serial", width: "11%", content: serialsOf },
  { title: "State", width: "14%", content: (job) => stateTag(job.state) },
  { title: "Reason", width: "21%", content: (job) => job.error?.title },
];

const JOBS_A_REQUEST = 30;

// What the user has entered. It outlives the page, so that it is still there after a look at one job.
const filters = {
  part_id: "",
  serial: "",
  state: "",
  since: "",
  until: "",
};

/** Build the page, and start the search that the filters describe. */
export function jobsPage() {
  const rows = create("tbody");
  const footer = create("div");
  const csvLink = create("a.button", { download: true }, "CSV");
  let requestCount = 0;

  /** Fetch the jobs that match. Without a cursor they replace the list, and with one they continue it. */
  const loadJobs = reportingFailure(async (cursor) => {
    requestCount += 1;
    const requestNumber = requestCount;
    const query = filterQuery();
    csvLink.href = `/v1/jobs.csv?${query}`;

    let url = `/v1/jobs?${query}&limit=${JOBS_A_REQUEST}`;
    if (cursor) url += `&cursor=${cursor}`;
    const { jobs, next: nextCursor } = await get(url);
    const isSuperseded = requestNumber !== requestCount;
    if (isSuperseded) return;

    if (!cursor) rows.replaceChildren();
    rows.append(...jobs.map(jobRow));
    const olderButton = nextCursor && create("button", { onclick: () => loadJobs(nextCursor) }, "Show older");
    const emptyNote = rows.children.length === 0 && note("No job matches.");
    setChildren(footer, olderButton, emptyNote);
  });

  /** Search from the newest job on. */
  function search() {
    loadJobs();
  }

  search();
  const refreshButton = create("button", { onclick: search }, "Refresh");
  const toolbar = create("div.row", {}, filterControls(search), refreshButton, csvLink);
  const table = create("table", {}, tableHead(), rows);
  const results = create("section.card", {}, table, footer);
  return create("div.stack", {}, toolbar, results);
}

/** A control for each filter. A change is stored in `filters`, and then `onChange` is called. */
function filterControls(onChange) {
  /** Store one filter's new value, and announce it. */
  function setFilter(key, value) {
    filters[key] = value;
    onChange();
  }

  /** An input of the given type for one filter. */
  function input(key, type) {
    const oninput = (event) => setFilter(key, event.target.value);
    return create("input", { type, value: filters[key], oninput });
  }

  const stateChoices = STATES.map((state) => [state, capitalise(state)]);
  const stateList = dropDown([["", "Any"], ...stateChoices], filters.state, (state) => setFilter("state", state));
  return [
    labelled("Part id starts with", input("part_id", "search")),
    labelled("Serial", input("serial", "number")),
    labelled("State", stateList),
    labelled("From", input("since", "datetime-local")),
    labelled("Until", input("until", "datetime-local")),
  ];
}

/** The filters that are not empty, as the API's query. The part id becomes a prefix, and local times become UTC. */
function filterQuery() {
  const query = new URLSearchParams();
  const partIdStart = filters.part_id.trim();
  if (partIdStart) query.set("part_id", `${partIdStart}*`);
  if (filters.serial) query.set("serial", filters.serial);
  if (filters.state) query.set("state", filters.state);
  if (filters.since) query.set("since", new Date(filters.since).toISOString());
  if (filters.until) query.set("until", new Date(filters.until).toISOString());
  return query;
}

/** The row of the columns' titles. */
function tableHead() {
  const cells = COLUMNS.map(({ title, width }) => create("th", { width }, title));
  return create("thead", {}, create("tr", {}, cells));
}

/** One job's row. A tap anywhere on it opens the job. */
function jobRow(job) {
  const cells = COLUMNS.map(({ content }) => create("td", {}, content(job)));
  const onclick = () => {
    location.hash = addressOf(job);
  };
  return create("tr", { onclick }, cells);
}

/** The address of a job's own page. */
function addressOf(job) {
  return `#/jobs/${job.id}`;
}

/** A job's serials. Of a tray's, the first that was marked stands for the rest. */
function serialsOf(job) {
  if (job.parts.length === 0) return Object.values(job.serials).join(" ");
  const [first, ...others] = job.parts.filter((part) => Object.keys(part.serials).length > 0);
  if (!first) return "";
  return Object.values(first.serials).join(" ") + (others.length > 0 ? ` +${others.length}` : "");
}
