// Searching the jobs.

import { attempt, get } from "./api.js";
import { capital, fill, h, labelled, moment, select, tag } from "./dom.js";

const STATES = ["done", "rejected", "failed", "uncertain", "cancelled", "queued", "scanning", "correcting", "ready", "marking"];
const search = { part_id: "", serial: "", state: "", since: "", until: "" }; // kept while a job is looked at

function query() {
  const time = (text) => text && new Date(text).toISOString();
  const part = search.part_id.trim();
  const values = { ...search, part_id: part && `${part}*`, since: time(search.since), until: time(search.until) };
  return new URLSearchParams(Object.entries(values).filter(([, value]) => value));
}

export function jobsPage() {
  const [rows, footer, download] = [h("tbody"), h("div"), h("a.button", { download: true }, "CSV")];
  let latest = 0;
  const load = attempt(async (cursor) => {
    const ticket = ++latest;
    download.href = `/v1/jobs.csv?${query()}`;
    const { jobs, next } = await get(`/v1/jobs?${query()}&limit=30${cursor ? `&cursor=${cursor}` : ""}`);
    if (ticket !== latest) return;
    if (!cursor) fill(rows);
    rows.append(...jobs.map(row));
    fill(footer, next && h("button", { onclick: () => load(next) }, "Show older"), !rows.children.length && h("p.note", {}, "No job matches."));
  });
  const change = (key) => (value) => {
    search[key] = value;
    load();
  };
  const input = (key, type) => h("input", { type, value: search[key], oninput: (event) => change(key)(event.target.value) });
  load();
  return h("div.stack", {},
    h("div.row", {},
      labelled("Part id starts with", input("part_id", "search")),
      labelled("Serial", input("serial", "number")),
      labelled("State", select([["", "Any"], ...STATES.map((state) => [state, capital(state)])], search.state, change("state"))),
      labelled("From", input("since", "datetime-local")),
      labelled("Until", input("until", "datetime-local")),
      h("button", { onclick: () => load() }, "Refresh"), download),
    h("section.card", {},
      h("table", {}, h("thead", {}, h("tr", {}, [["Part", 19], ["Time", 23], ["Recipe", 12], ["Serial", 11], ["State", 14], ["Reason", 21]]
        .map(([name, width]) => h("th", { width: `${width}%` }, name)))), rows),
      footer));
}

function row(job) {
  const href = `#/jobs/${job.id}`;
  const cells = [h("a", { href }, job.part_id), moment(job.times.accepted), job.recipe, Object.values(job.serials).join(" "), tag(job.state), job.error?.title];
  return h("tr", { onclick: () => (location.hash = href) }, cells.map((cell) => h("td", {}, cell)));
}
