// How the line is doing now: its rate, yield and latency, its health, and its latest parts.

import { get, pollWhileShown } from "../api.js";
import { bar, create, note, pair, rebuildIfChanged, setChildren, stateTag } from "../dom.js";
import { capitalise, formatNumber, formatPercent, formatTime } from "../format.js";

const LOW_YIELD_PCT = 95; // a yield below this is amber
const TIGHT_LATENCY_SHARE = 0.8; // the latency is amber if its worst is over this share of what the belt allows

const LATEST_PARTS_PAUSE_MS = 1000;
const LATEST_JOBS_FETCHED = 14; // more than are shown, because the newest are still under way
const LATEST_PARTS_SHOWN = 5;

/** Put `node` on the page, and call `show` with each report of the line. */
export class PresentCards {
  #figures = create("div");
  #health = create("div");
  #latestParts = create("div");
  node = create("div.present", {}, [
    titledCard("Last 10 minutes", this.#figures),
    titledCard("Health", this.#health),
    titledCard("Latest parts", this.#latestParts),
  ]);

  constructor() {
    pollWhileShown(this.node, LATEST_PARTS_PAUSE_MS, () => loadLatestParts(this.#latestParts));
  }

  show({ figures, health }) {
    const rate = largeFigure("Parts a minute", formatNumber(figures.parts_a_minute));
    setChildren(this.#figures, rate, yieldFigure(figures), latencyFigure(figures));
    rebuildIfChanged(this.#health, health, () => Object.entries(health).map(healthRow));
  }
}

/** A card with a title above its content. */
function titledCard(title, content) {
  return create("section.card.scroll", {}, create("h2", {}, title), content);
}

/** A name with a large number. It is amber if it needs attention. */
function largeFigure(name, text, needsAttention = false) {
  const row = pair(name, create("b", {}, text));
  row.classList.add("figure");
  row.classList.toggle("attention", needsAttention);
  return row;
}

/** The share of the parts that were marked, and the commonest reason why others were not. */
function yieldFigure({ yield_pct: yieldPct, rejects: [commonest] }) {
  const isLow = yieldPct != null && yieldPct < LOW_YIELD_PCT;
  const cause = commonest && note(`${commonest.count} \u00d7 ${commonest.title}`);
  return [largeFigure("Yield", formatPercent(yieldPct, 1), isLow), cause];
}

/** The median and the worst latency. If the belt sets a limit, a bar shows how much of it the worst uses. */
function latencyFigure({ latency_ms: medianMs, worst_latency_ms: worstMs, allowed_ms: allowedMs }) {
  const hasLimit = allowedMs != null;
  const isTight = hasLimit && worstMs > TIGHT_LATENCY_SHARE * allowedMs;
  return [
    largeFigure("Latency", `${formatNumber(medianMs)} ms`, isTight),
    hasLimit && bar(worstMs / allowedMs, isTight),
    note(`worst ${formatNumber(worstMs)} ms`, hasLimit && ` of ${formatNumber(allowedMs)} allowed`),
  ];
}

/** One process or device. If it is at fault, its message is the tooltip of a red tag. */
function healthRow([name, { ok, message }]) {
  if (ok) return pair(capitalise(name), message || "OK");
  const fault = create("span.tag.failed", { title: message }, "Fault");
  return pair(capitalise(name), fault);
}

/** Fetch the newest jobs, and list those that are done or have an error. */
async function loadLatestParts(node) {
  const { jobs } = await get(`/v1/jobs?limit=${LATEST_JOBS_FETCHED}`);
  const ended = jobs.filter((job) => job.error || job.state === "done");
  const latest = ended.slice(0, LATEST_PARTS_SHOWN);
  const states = latest.map((job) => [job.id, job.state]);
  rebuildIfChanged(node, states, () => {
    if (latest.length === 0) return note("None yet");
    return latest.map(latestPartRow);
  });
}

/** One part with its state, as a link to its job. */
function latestPartRow(job) {
  const partId = create("span", { title: formatTime(job.times.accepted) }, job.trial && "Trial: ", job.part_id);
  return create("a.pair", { href: `#/jobs/${job.id}` }, partId, stateTag(job.state));
}
