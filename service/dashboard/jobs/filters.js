// What the jobs are searched by: the controls, and the query that they stand for.

import { create, dropDown, labelled } from "../dom.js";
import { capitalise } from "../format.js";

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

const FIELD_PREFIX = "fields.";
const USUAL_FIELD = "lot";

// What the user has entered. It outlives the page, so that it is still there after a look at one job.
let filters = noFilters();

function noFilters() {
  return { partId: "", serial: "", state: "", since: "", until: "", fields: [{ name: USUAL_FIELD, value: "" }] };
}

/** A field's value, as a link to all the jobs that have it. */
export function recallLink(name, value) {
  const query = new URLSearchParams({ [FIELD_PREFIX + name]: value });
  return create("a", { href: `#/jobs?${query}` }, value);
}

/** Search by the fields in a link's query, and by nothing else. A filter left over would make a recall look short. */
export function startRecall(query) {
  const fields = [...new URLSearchParams(query)]
    .filter(([key]) => key.startsWith(FIELD_PREFIX))
    .map(([key, value]) => ({ name: key.slice(FIELD_PREFIX.length), value }));
  filters = noFilters();
  if (fields.length > 0) filters.fields = fields;
}

/** The rows of controls. `onChange` is called after each change, and `buttons` stand beside the fields. */
export function filterControls(onChange, buttons) {
  /** An input that keeps one key of `holder` up to date. */
  function input(holder, key, attributes) {
    const oninput = (event) => {
      holder[key] = event.target.value;
      onChange();
    };
    return create("input", { ...attributes, value: holder[key], oninput });
  }

  function fieldControls(field) {
    return [
      labelled("Field", input(field, "name", { autocapitalize: "off" })),
      labelled("Value", input(field, "value", { type: "search", placeholder: "L42, or L4*" })),
    ];
  }

  function addField() {
    const field = { name: filters.fields.at(-1).name, value: "" };
    filters.fields.push(field);
    addButton.before(...fieldControls(field));
  }

  function chooseState(state) {
    filters.state = state;
    onChange();
  }

  const addButton = create("button", { onclick: addField }, "Add field");
  const stateChoices = STATES.map((state) => [state, capitalise(state)]);
  return [
    create("div.row.filters", {}, filters.fields.map(fieldControls), addButton, buttons),
    create("div.row.filters", {}, [
      labelled("Part id starts with", input(filters, "partId", { type: "search" })),
      labelled("Serial", input(filters, "serial", { type: "search", inputmode: "numeric" })),
      labelled("State", dropDown([["", "Any"], ...stateChoices], filters.state, chooseState)),
      labelled("From", input(filters, "since", { type: "datetime-local" })),
      labelled("Until", input(filters, "until", { type: "datetime-local" })),
    ]),
  ];
}

/** The filters that are not empty, as the API's query. The part id becomes a prefix, and local times become UTC. */
export function filterQuery() {
  const query = new URLSearchParams();
  const partIdStart = filters.partId.trim();
  const serial = filters.serial.trim();
  if (partIdStart) query.set("part_id", `${partIdStart}*`);
  if (serial) query.set("serial", serial);
  if (filters.state) query.set("state", filters.state);
  if (filters.since) query.set("since", new Date(filters.since).toISOString());
  if (filters.until) query.set("until", new Date(filters.until).toISOString());
  for (const { name, value } of filters.fields) {
    // A value without a name is sent too, since it is better refused than ignored.
    if (value.trim()) query.append(FIELD_PREFIX + name.trim(), value.trim());
  }
  return query;
}
