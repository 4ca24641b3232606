// One job: its part, its story, and what can be done about it.

import { attempt, call, get, session, whileShown } from "./api.js";
import { capital, h, moment, number, pair, refresh, tag } from "./dom.js";
import { Viewer } from "./viewer.js";

const WAITING = ["queued", "scanning", "correcting", "ready"];
const DOWNLOADS = { "vectors.dxf": "DXF", "vectors.galvo": "Galvo", "vectors.gcode": "G-code", "vectors.svg": "SVG", "preview.png": "Picture" };

export function jobPage(id) {
  const url = `/v1/jobs/${encodeURIComponent(id)}`;
  const [viewer, details] = [new Viewer(), h("section.card.scroll.stack")];
  const page = h("div.split", {}, viewer.node, details);
  let drawn = false;
  whileShown(page, 500, async () => {
    const job = await get(url).catch((error) => (error.status === 404 && viewer.say(error.message), Promise.reject(error)));
    refresh(details, job, () => describe(job, url));
    if (!drawn && (job.report || !WAITING.includes(job.state))) {
      drawn = true;
      viewer.say("Drawing\u2026");
      get(`${url}/scene`).then((scene) => viewer.show(scene), (error) => viewer.say(error.message));
    }
  });
  return page;
}

function describe(job, url) {
  const { error, report, decision } = job;
  const act = (name, right, path, body, question) => h("button.grow", {
    disabled: !session.may(right),
    onclick: attempt(async () => confirm(question) && call("POST", `${url}/${path}`, body)),
  }, name);
  const times = Object.entries(job.times).filter(([state]) => state !== "accepted");
  return [
    h("div.row", {}, h("h1.grow", {}, job.part_id), tag(job.state)),
    error && h("div.verdict", {}, h("h3", {}, error.title), h("p", {}, error.advice), h("p.note", {}, capital(error.message))),
    job.state === "uncertain" && h("div.row", {},
      act("It is marked", "resolve", "resolve", { marked: true }, "Record this part as marked?"),
      act("It is not marked", "resolve", "resolve", { marked: false }, "Record this part as not marked?")),
    WAITING.includes(job.state) && act("Cancel job", "line", "cancel", undefined, "Cancel this job? The part will not be marked."),
    h("div.small", {},
      pair("Accepted", moment(job.times.accepted)),
      pair("Recipe", job.recipe ? `${job.recipe}, version ${job.recipe_version}` : "its own"),
      job.outcome === "delivered" && pair("Outcome", "delivered; the station does not confirm"),
      decision && pair(capital(decision.action), `by ${decision.by}`),
      report && [
        report.pattern.texts.map((text) => pair("Text", text)),
        pair(`Mean strain${report.estimated ? ", estimated" : ""}`, `${number(report.corrected.mean_strain_pct, 2)} %`),
        pair("Without correction", `${number(report.uncorrected.mean_strain_pct, 2)} %`),
        pair("Marking time", `${number(report.marking.time_s, 2)} s`),
      ]),
    h("div.small", {}, h("h2", {}, "Timeline"),
      times.map(([state, time]) => pair(capital(state), `${number(1000 * (time - job.times.accepted))} ms`))),
    report && h("div.row.wrap", {}, Object.entries(DOWNLOADS).map(([file, name]) =>
      h("a.button", { href: `${url}/${file}`, download: `${job.id}-${file}` }, name))),
    report?.warnings.map((warning) => h("p.note", {}, capital(warning))),
  ];
}
