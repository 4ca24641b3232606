// The page of the live line: the belt, the rate, yield and latency, and what needs attention.

import { get, pollWhileShown, reportingFailure, request, session } from "./api.js";
import { BeltDrawing } from "./belt.js";
import { bar, create, dropDown, note, pair, rebuildIfChanged, setChildren, stateTag } from "./dom.js";
import { capitalise, formatNumber, formatTime } from "./format.js";

const MODE_NAMES = {
  fly: "On the fly",
  indexed: "Stop and mark",
  none: "No conveyor",
};

// The heading follows the belt's speed in steps of this size, so that jitter does not close its list of recipes.
const SPEED_STEP_MM_S = 5;

const LOW_YIELD_PCT = 95; // a yield below this is amber
const TIGHT_LATENCY_SHARE = 0.8; // the latency is amber if its worst is over this share of what the belt allows

const LATEST_PARTS_PAUSE_MS = 1000;
const LATEST_JOBS_FETCHED = 14; // more than are shown, because the newest are still under way
const LATEST_PARTS_SHOWN = 5;

/** Build the line's page. It follows the window's "line" events for as long as it is shown. */
export function linePage() {
  const heading = create("div.row");
  const belt = new BeltDrawing();
  const cards = {
    rate: create("div"),
    yield: create("div"),
    latency: create("div"),
    rejects: create("div"),
    health: create("div"),
    latestParts: create("div"),
  };
  const page = create("div.line", {}, [
    create("section.card.belt", {}, heading, belt.node),
    titledCard("Parts a minute", cards.rate),
    titledCard("Yield", cards.yield),
    titledCard("Latency", cards.latency),
    titledCard("Rejects, last 10 minutes", cards.rejects),
    titledCard("Health", cards.health),
    titledCard("Latest parts", cards.latestParts),
  ]);
  let recipeNames = [];

  /** Show one report of the line, or stop listening if another page has replaced this one. */
  function onLine({ detail: line }) {
    if (!page.isConnected) {
      removeEventListener("line", onLine);
      return;
    }
    showHeading(heading, line, recipeNames);
    belt.show(line);
    showRate(cards.rate, line.figures);
    showYield(cards.yield, line.figures);
    showLatency(cards.latency, line.figures);
    showRejects(cards.rejects, line.figures);
    showHealth(cards.health, line.health);
  }

  /** Fetch the names for the heading's list of recipes. */
  async function loadRecipeNames() {
    try {
      const recipes = await get("/v1/recipes");
      recipeNames = recipes.map((recipe) => recipe.name);
    } catch {
      // The list stays empty.
    }
  }

  addEventListener("line", onLine);
  loadRecipeNames();
  pollWhileShown(page, LATEST_PARTS_PAUSE_MS, () => loadLatestParts(cards.latestParts));
  return page;
}

/** A card with a title above its content. */
function titledCard(title, content) {
  return create("section.card.scroll", {}, create("h2", {}, title), content);
}

/** Show the belt's mode and speed. If the camera triggers the jobs, also offer a choice of their recipe. */
function showHeading(node, line, recipeNames) {
  const speedStep = formatNumber(line.speed_mm_s / SPEED_STEP_MM_S);
  rebuildIfChanged(node, [line.geometry, line.recipe, recipeNames, speedStep], () => {
    const title = create("h2.grow", {}, describeConveyor(line));
    const cameraMakesJobs = line.geometry.trigger === "camera";
    return [title, cameraMakesJobs && recipeChooser(line.recipe, recipeNames)];
  });
}

/** The conveyor's mode in words, with its speed if there is a belt. */
function describeConveyor(line) {
  const { mode } = line.geometry;
  if (mode === "none") return MODE_NAMES.none;
  return `${MODE_NAMES[mode]} \u00b7 ${formatNumber(line.speed_mm_s)} mm/s`;
}

/** The list by which an operator chooses the line's recipe. */
function recipeChooser(current, names) {
  const choices = names.map((name) => [name, `Recipe: ${name}`]);
  const choose = reportingFailure((name) => request("PUT", "/v1/line/recipe", { recipe: name }));
  const list = dropDown(choices, current, choose, { disabled: !session.may("line") });
  return create("div", {}, list);
}

/** A large number with its unit. It is amber if it needs attention. */
function largeFigure(text, unit, needsAttention = false) {
  const selector = needsAttention ? "div.figure.attention" : "div.figure";
  return create(selector, {}, text, create("small", {}, unit));
}

/** Show the parts a minute, and how many parts there have been. */
function showRate(node, figures) {
  const rate = largeFigure(formatNumber(figures.parts_a_minute), "");
  setChildren(node, rate, note(`${figures.parts} in the last 10 minutes`));
}

/** Show the share of the parts that were marked. */
function showYield(node, figures) {
  const isLow = figures.yield_pct != null && figures.yield_pct < LOW_YIELD_PCT;
  const share = largeFigure(formatNumber(figures.yield_pct, 1), "%", isLow);
  setChildren(node, share, note("marked, of all parts"));
}

/** Show the median and the worst latency. If the belt sets a limit, also show how much of it the worst uses. */
function showLatency(node, figures) {
  const worstMs = figures.worst_latency_ms;
  const allowedMs = figures.allowed_ms;
  const hasLimit = allowedMs != null;
  const isTight = hasLimit && worstMs > TIGHT_LATENCY_SHARE * allowedMs;

  const median = largeFigure(formatNumber(figures.latency_ms), "ms", isTight);
  const worstText = `worst ${formatNumber(worstMs)} ms`;
  if (hasLimit) {
    const usedShare = bar(worstMs / allowedMs, isTight);
    setChildren(node, median, usedShare, note(worstText, ` of ${formatNumber(allowedMs)} allowed`));
  } else {
    setChildren(node, median, note(worstText));
  }
}

/** Show each reason for a reject with its count. The commonest comes first, and the bars are scaled to it. */
function showRejects(node, { rejects }) {
  rebuildIfChanged(node, rejects, () => {
    if (rejects.length === 0) return note("None");
    const highestCount = rejects[0].count;
    return rejects.map(({ title, count }) => [pair(title, count), bar(count / highestCount, true)]);
  });
}

/** Show whether each process and device works. */
function showHealth(node, health) {
  rebuildIfChanged(node, health, () => Object.entries(health).map(healthRow));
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
  const partId = create("span", { title: formatTime(job.times.accepted) }, job.part_id);
  return create("a.pair", { href: `#/jobs/${job.id}` }, partId, stateTag(job.state));
}
