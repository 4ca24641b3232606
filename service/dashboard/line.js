// The live line: the belt, three figures, and what needs attention.

import { attempt, call, get, session, whileShown } from "./api.js";
import { bar, capital, clock, fill, h, number, pair, refresh, select, tag } from "./dom.js";

const WORDS = { seen: "Seen", queued: "New", scanning: "Scan", correcting: "Fit", ready: "Ready", marking: "Mark", done: "Done", rejected: "Reject" };
const MODES = { fly: "On the fly", indexed: "Stop and mark", none: "No conveyor" };
const HALF_BELT = 48;

export function linePage() {
  const [heading, scenery, parts, svg] = [h("div.row"), h("g"), h("g"), h("svg", { role: "img", "aria-label": "The belt" })];
  const [rate, good, latency, rejects, health, recent] = Array.from({ length: 6 }, () => h("div"));
  const card = (title, content) => h("section.card.scroll", {}, h("h2", {}, title), content);
  const page = h("div.line", {},
    h("section.card.belt", {}, heading, fill(svg, scenery, parts)),
    card("Parts a minute", rate), card("Yield", good), card("Latency", latency),
    card("Rejects, last 10 minutes", rejects), card("Health", health), card("Latest parts", recent));

  let recipes = [];
  const shown = new AbortController();
  addEventListener("line", ({ detail: line }) => {
    if (!page.isConnected) return shown.abort();
    refresh(heading, [line.geometry, line.recipe, recipes, number(line.speed_mm_s / 5)], () => title(line, recipes));
    refresh(scenery, [line.geometry, line.parts.some((part) => part.state === "marking")], () => drawScenery(svg, line));
    moveParts(parts, line.parts);
    showFigures(line.figures, { rate, good, latency, rejects });
    refresh(health, line.health, () => Object.entries(line.health).map(([name, { ok, message }]) =>
      pair(capital(name), ok ? message || "OK" : h("span.tag.failed", { title: message }, "Fault"))));
  }, { signal: shown.signal });
  get("/v1/recipes").then((found) => (recipes = found.map((recipe) => recipe.name)), () => {});
  whileShown(page, 1000, async () => {
    const { jobs } = await get("/v1/jobs?limit=14");
    const ended = jobs.filter((job) => job.error || job.state === "done").slice(0, 5);
    refresh(recent, ended.map((job) => [job.id, job.state]), () => ended.length ? ended.map((job) =>
      h("a.pair", { href: `#/jobs/${job.id}` }, h("span", { title: clock(job.times.accepted) }, job.part_id), tag(job.state)))
      : h("p.note", {}, "None yet"));
  });
  return page;
}

function title({ geometry, speed_mm_s, recipe }, recipes) {
  const choose = attempt((name) => call("PUT", "/v1/line/recipe", { recipe: name }));
  const text = geometry.mode === "none" ? MODES.none : `${MODES[geometry.mode]} \u00b7 ${number(speed_mm_s)} mm/s`;
  const options = recipes.map((name) => [name, `Recipe: ${name}`]);
  return [h("h2.grow", {}, text), geometry.trigger === "camera" && h("div", {}, select(options, recipe, choose, { disabled: !session.may("line") }))];
}

function drawScenery(svg, { geometry: g, parts }) {
  const conveyor = g.mode !== "none";
  const [left, right] = conveyor ? [Math.min(g.trigger_mm, g.camera_mm ?? 0) - 45, g.reject_mm + 55] : [-300, 300];
  svg.setAttribute("viewBox", `${left} ${-HALF_BELT - 30} ${right - left} ${2 * HALF_BELT + 38}`);
  const zone = (name, x, width, on) => [
    h(`rect.zone.${on ? "on" : ""}`, { x: x - width / 2, y: -HALF_BELT - 5, width, height: 2 * HALF_BELT + 10, rx: 4 }),
    h("text", { x, y: -HALF_BELT - 13 }, name)];
  return [
    conveyor && h("rect.track", { x: left - 2000, y: -HALF_BELT, width: right - left + 4000, height: 2 * HALF_BELT }),
    conveyor && g.camera_mm !== null && zone("Camera", g.camera_mm, 90),
    zone("Laser", 0, g.field_mm, parts.some((part) => part.state === "marking")),
    conveyor && zone("Reject gate", g.reject_mm, 30),
  ];
}

/** Each part keeps its node, so that it glides between reports. */
function moveParts(layer, parts) {
  const nodes = new Map([...layer.children].map((node) => [node.dataset.part, node]));
  for (const [index, part] of parts.entries()) {
    const key = part.part_id ?? `unknown ${index}`;
    const node = nodes.get(key) ?? layer.appendChild(h("g", { "data-part": key }, h("circle"), h("text", { y: 4.5 })));
    nodes.delete(key);
    node.setAttribute("class", `part ${part.state}`);
    node.style.transform = `translate(${part.x_mm}px, ${-part.y_mm}px)`;
    node.firstChild.setAttribute("r", Math.min(Math.max(part.length_mm / 2, 24), HALF_BELT - 8));
    node.lastChild.textContent = WORDS[part.state];
    node.onclick = () => part.job && (location.hash = `#/jobs/${part.job}`);
  }
  for (const gone of nodes.values()) gone.remove();
}

function showFigures(figures, { rate, good, latency, rejects }) {
  const figure = (text, unit, attention) => h(`div.figure.${attention ? "attention" : ""}`, {}, text, h("small", {}, unit));
  const { allowed_ms: allowed, worst_latency_ms: worst, yield_pct: share } = figures;
  const tight = allowed != null && worst > 0.8 * allowed;
  fill(rate, figure(number(figures.parts_a_minute), ""), h("p.note", {}, `${figures.parts} in the last 10 minutes`));
  fill(good, figure(number(share, 1), "%", share != null && share < 95), h("p.note", {}, "marked, of all parts"));
  fill(latency, figure(number(figures.latency_ms), "ms", tight), allowed != null && bar(worst / allowed, tight),
    h("p.note", {}, `worst ${number(worst)} ms`, allowed != null && ` of ${number(allowed)} allowed`));
  refresh(rejects, figures.rejects, () => figures.rejects.length
    ? figures.rejects.map((reason) => [pair(reason.title, reason.count), bar(reason.count / figures.rejects[0].count, true)])
    : h("p.note", {}, "None"));
}
