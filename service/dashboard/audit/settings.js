// The page of one state of line.toml, which a job or the audit trail names by its hash.

import { explain, get, session } from "../api.js";
import { create, note, setChildren } from "../dom.js";
import { capitalise } from "../format.js";
import { tableHead, tableRow } from "../table.js";

const COLUMNS = [
  { title: "Key", width: "35%", content: ({ key }) => key },
  { title: "Value", width: "65%", content: ({ value }) => JSON.stringify(value) },
];

/** The hash of some settings or of a calibration. It is a link for those who may see what is behind it. */
export function settingsLink(hash) {
  return session.may("audit") ? create("a", { href: `#/audit/${hash}` }, hash) : hash;
}

/** Build the page, and fetch the settings. */
export function settingsPage(hash) {
  const page = create("section.card.stack");
  get(`/v1/settings/${encodeURIComponent(hash)}`).then(
    (stored) => setChildren(page, describeSettings(stored, hash)),
    (error) => setChildren(page, create("p.fault", { role: "alert" }, capitalise(explain(error)))),
  );
  return page;
}

function describeSettings(stored, wantedHash) {
  const rows = flatten(stored.settings).map((setting) => tableRow(COLUMNS, setting));
  const wantedCalibration = wantedHash !== stored.hash;
  return [
    create("h1", {}, `Line settings ${stored.hash}`),
    note(`Their calibration is ${stored.calibration}. `, wantedCalibration && "They are the latest that had it."),
    note("These keys were given in line.toml. Every other key had its default."),
    create("table.whole", {}, tableHead(COLUMNS), create("tbody", {}, rows)),
  ];
}

/** Each value in nested sections, under a key such as "head.field_mm". */
function flatten(section, prefix = "") {
  return Object.entries(section).flatMap(([name, value]) => {
    const key = prefix + name;
    const isSection = value?.constructor === Object;
    return isSection ? flatten(value, `${key}.`) : [{ key, value }];
  });
}
