// The page of one job: its part in 3D, what happened to it, and what an operator can do about it.

import { NOT_FOUND, get, pollWhileShown, reportingFailure, request, session } from "../api.js";
import { settingsLink } from "../audit/settings.js";
import { create, note, pair, rebuildIfChanged, stateTag, warning } from "../dom.js";
import { capitalise, formatDateTime, formatNumber, formatPercent } from "../format.js";
import { Viewer } from "../viewer/card.js";
import { recallLink } from "./filters.js";

const POLL_PAUSE_MS = 500;

// In these states the laser has not fired, so the job can still be cancelled.
export const WAITING_STATES = ["queued", "scanning", "correcting", "ready"];

// The name of the button for each file that a job with a report offers.
const DOWNLOADS = {
  "vectors.dxf": "DXF",
  "vectors.galvo": "Galvo",
  "vectors.gcode": "G-code",
  "vectors.svg": "SVG",
  "preview.png": "Picture",
};

// What each verdict of the code reader means.
const READ_VERDICTS = {
  good: "Good",
  no_read: "Not read",
  wrong_read: "Another code",
  ambiguous_read: "May be a neighbour's",
  no_code: "Not verified: the mark has no code",
};

const LINES_OWN_PEN = "0";

// What an operator can do to a job. Each needs a right, asks a question, and then posts `body` to `path`.
const CANCEL = {
  name: "Cancel job",
  right: "line",
  question: "Cancel this job? The part will not be marked.",
  path: "cancel",
};
const RESOLVE_AS_MARKED = {
  name: "It is marked",
  right: "resolve",
  question: "Record this part as marked?",
  path: "resolve",
  body: { marked: true },
};
const RESOLVE_AS_UNMARKED = {
  name: "It is not marked",
  right: "resolve",
  question: "Record this part as not marked?",
  path: "resolve",
  body: { marked: false },
};

/** Build a job's page. It follows the job for as long as it is shown, and draws the part once. */
export function jobPage(id) {
  const url = `/v1/jobs/${encodeURIComponent(id)}`;
  const viewer = new Viewer();
  const details = create("section.card.scroll.stack");
  const page = create("div.split", {}, viewer.node, details);
  let sceneRequested = false;

  pollWhileShown(page, POLL_PAUSE_MS, async () => {
    const job = await fetchJob(url, viewer);
    rebuildIfChanged(details, job, () => describeJob(job, url));
    const canBeDrawn = job.report || !WAITING_STATES.includes(job.state);
    if (canBeDrawn && !sceneRequested) {
      sceneRequested = true;
      loadScene(url, viewer);
    }
  });
  return page;
}

/** Fetch the job. If there is no such job, the viewer says so. */
async function fetchJob(url, viewer) {
  try {
    return await get(url);
  } catch (error) {
    if (error.status === NOT_FOUND) viewer.showMessage(error.message);
    throw error;
  }
}

/** Fetch the job's part and mark and show them in the viewer, or else show why there are none. */
function loadScene(url, viewer) {
  viewer.showMessage("Drawing\u2026");
  get(`${url}/scene`).then(
    (scene) => viewer.showScene(scene),
    (error) => viewer.showMessage(error.message),
  );
}

/** Everything that the card beside the viewer shows. */
function describeJob(job, url) {
  const { error, report } = job;
  const title = create("h1.grow", {}, job.part_id);
  return [
    create("div.row", {}, title, stateTag(job.state)),
    job.trial && warning("This was a trial of a recipe. The part is no product."),
    error && verdict(error),
    actions(job, url),
    facts(job),
    traceability(job),
    job.read_back && readBack(job.read_back),
    job.parts.length > 0 && trayParts(job.parts),
    report?.pens?.length > 0 && pens(report),
    timeline(job.times),
    report && downloads(job, url),
    report && report.warnings.map((warning) => note(capitalise(warning))),
  ];
}

/** Why the part did not get its mark, and what to do about it. */
function verdict(error) {
  return create("div.verdict", {}, [
    create("h3", {}, error.title),
    create("p", {}, error.advice),
    note(capitalise(error.message)),
  ]);
}

/** The buttons that the job's state calls for, if any. */
function actions(job, url) {
  if (job.state === "uncertain") {
    return create("div.row", {}, actionButton(RESOLVE_AS_MARKED, url), actionButton(RESOLVE_AS_UNMARKED, url));
  }
  if (WAITING_STATES.includes(job.state)) return actionButton(CANCEL, url);
  return null;
}

/** A button that carries out an action on the job at `url`, once the operator has confirmed it. */
function actionButton({ name, right, question, path, body }, url) {
  const onclick = reportingFailure(async () => {
    if (confirm(question)) await request("POST", `${url}/${path}`, body);
  });
  return create("button.grow", { disabled: !session.may(right), onclick }, name);
}

/** When the job was accepted, its recipe, how it ended, and the figures of its report. */
function facts(job) {
  const { decision, report } = job;
  return create("div.small", {}, [
    pair("Accepted", formatDateTime(job.times.accepted)),
    pair("Recipe", describeRecipe(job)),
    job.outcome === "delivered" && pair("Outcome", "delivered; the station does not confirm"),
    job.pushed_off && pair("Pushed off", job.pushed_off.message),
    decision && pair(capitalise(decision.action), `by ${decision.by}`),
    report && reportFacts(report),
  ]);
}

/** The recipe with its version. A trial of a draft has no version, and a job that brought its recipe has no name. */
function describeRecipe({ recipe, recipe_version: version }) {
  if (!recipe) return "its own";
  return version ? `${recipe}, version ${version}` : `${recipe}, draft`;
}

/** The job's fields, each as a link to the jobs that share it, and the changeover and settings that it ran under. */
function traceability(job) {
  return create("div.small", {}, [
    create("h2", {}, "Traceability"),
    Object.entries(job.fields).map(([name, value]) => pair(name, recallLink(name, value))),
    job.changeover > 0 && pair("Changeover", job.changeover),
    job.line_settings && pair("Line settings", settingsLink(job.line_settings)),
    pair("Calibration", settingsLink(job.calibration)),
  ]);
}

/** The texts of the mark, its error with and without correction, its codes' grades, and its marking time. */
function reportFacts(report) {
  const isTray = report.parts?.length > 0;
  return [
    !isTray && report.pattern.texts.map((text) => pair("Text", text)),
    errorPair(report),
    pair("Without correction", formatPercent(report.uncorrected.mean_strain_pct)),
    !isTray && (report.codes ?? []).map(codeFacts),
    pair("Marking time", `${formatNumber(report.marking.time_s, 2)} s`),
  ];
}

/** The expected error. A report from before that figure existed has only the strain on the fitted surface. */
function errorPair(report) {
  if (report.expected_error_pct !== undefined) return pair("Expected error", formatPercent(report.expected_error_pct));
  const name = report.estimated ? "Strain on the fitted surface" : "Mean strain";
  return pair(name, formatPercent(report.corrected.mean_strain_pct));
}

/** A 2D code's module, and the grade that its geometry allows. */
function codeFacts(code) {
  return [
    pair("Code module", `${formatNumber(code.module_mm, 3)} mm`),
    pair("Geometry allows grade", `${code.corrected.grade}, uncorrected ${code.uncorrected.grade}`),
    note(capitalise(code.note)),
  ];
}

/** The reader's verdict, and what it sent for each code. */
function readBack({ verdict, codes, others, settled }) {
  return create("div.small", {}, [
    create("h2", {}, "Read-back"),
    pair("Verdict", READ_VERDICTS[verdict]),
    codes.map(({ marked, read }) => (read === null ? pair("Not found", marked) : pair("Read", legible(read)))),
    others.map((text) => pair("Not of this mark", legible(text))),
    settled && note(`This read settled a doubt: ${settled.message}`),
  ]);
}

/** A reader's text, with a visible sign for the control character that parts the elements of GS1 data. */
function legible(text) {
  return text.replaceAll("\x1d", "<GS>");
}

/** The pens that drew the mark, and how the dose and the focus vary over it. */
function pens({ pens, dose_range_pct: dose, defocus_range_mm: defocus }) {
  return create("div.small", {}, [
    create("h2", {}, "Pens"),
    pens.map((pen) => pair(pen.name === LINES_OWN_PEN ? "The line's" : pen.name, penSettings(pen))),
    dose && pair("Dose", `${range(dose, 0)} % of the pen's`),
    defocus && pair("Defocus", `${range(defocus, 1)} mm`),
  ]);
}

/** The settings of a pen that decide how the mark looks. No-break spaces keep each with its unit. */
function penSettings(pen) {
  const settings = [
    `${pen.power_pct} %`,
    `${pen.mark_speed_mm_s} mm/s`,
    `${pen.frequency_khz} kHz`,
    pen.pulse_width_ns && `${pen.pulse_width_ns} ns`,
    pen.even_dose && "even dose",
  ];
  const given = settings.filter(Boolean);
  return given.map((setting) => setting.replace(" ", "\u00a0")).join(" \u00b7 ");
}

/** The least and the greatest of a figure. */
function range([least, greatest], decimals) {
  return `${formatNumber(least, decimals)} to ${formatNumber(greatest, decimals)}`;
}

/** A row for each part of a tray, under the number that the viewer gives it. */
function trayParts(parts) {
  const rows = parts.map((part) => {
    if (part.error) return pair(`Part ${part.number}`, create("span.tag.rejected", {}, leftOut(part.error)));
    const grades = part.codes.map((code) => `code up to ${code.corrected.grade}`);
    const figures = [...Object.values(part.serials), formatPercent(part.expected_error_pct), ...grades];
    return pair(`Part ${part.number}`, figures.join(" \u00b7 "));
  });
  return create("div.small", {}, create("h2", {}, "Parts"), rows);
}

/** Why a part of a tray got no mark, in a few words. The report's warnings have the whole message. */
function leftOut(error) {
  return capitalise(error.code.replaceAll("_", " "));
}

/** How long after its acceptance the job reached each state. */
function timeline({ accepted, ...stateTimes }) {
  const rows = Object.entries(stateTimes).map(([state, time]) => {
    const elapsedMs = 1000 * (time - accepted);
    return pair(capitalise(state), `${formatNumber(elapsedMs)} ms`);
  });
  return create("div.small", {}, create("h2", {}, "Timeline"), rows);
}

/** The links that download the job's vectors and its picture. */
function downloads(job, url) {
  const links = Object.entries(DOWNLOADS).map(([file, name]) =>
    create("a.button", { href: `${url}/${file}`, download: `${job.id}-${file}` }, name),
  );
  return create("div.row.wrap", {}, links);
}
