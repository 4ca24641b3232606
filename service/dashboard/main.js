// The frame of every page: state, commands, alarms, sign-in and routing.

import { attempt, call, get, session, whileShown } from "./api.js";
import { capital, clock, fill, h, refresh } from "./dom.js";
import { jobPage } from "./job.js";
import { jobsPage } from "./jobs.js";
import { linePage } from "./line.js";
import { recipesPage } from "./recipes.js";

const $ = (id) => document.getElementById(id);
const signIn = $("sign-in");

// One Start button takes the line to Execute from wherever it is.
const TO_START = {
  aborted: ["clear", "reset", "start"], stopped: ["reset", "start"], idle: ["start"], held: ["unhold"], suspended: ["unsuspend"],
};

function showLine(line) {
  const running = line.state === "execute";
  $("state").textContent = running ? "Running" : capital(line.state);
  $("state").className = running ? "" : line.state.startsWith("abort") ? "bad" : "attention";
  const button = (name, commands) => h(`button.${name === "Start" ? "primary" : ""}`, {
    disabled: !session.may("line") || !line.commands.includes(commands?.[0]),
    onclick: attempt(async () => {
      for (const command of commands) showLine(await call("POST", "/v1/line/command", { command }));
    }),
  }, name);
  refresh($("commands"), [line.state, session.rights], () => [
    button("Start", TO_START[line.state]), button("Hold", ["hold"]), button("Stop", ["stop"]),
  ]);
  refresh($("alarms"), [line.alarms, session.rights], () => line.alarms.map(alarmRow));
  dispatchEvent(new CustomEvent("line", { detail: line }));
}

function alarmRow(alarm) {
  const acknowledge = attempt(() => call("POST", `/v1/line/alarms/${alarm.id}/acknowledge`));
  return h(`div.alarm.${alarm.acknowledged_by || !alarm.active ? "seen" : ""}`, { role: "alert" },
    clock(alarm.raised),
    h("span", {}, alarm.active ? "" : "Over: ", alarm.message),
    alarm.acknowledged_by ? `Seen by ${alarm.acknowledged_by}`
      : h("button", { disabled: !session.may("resolve"), onclick: acknowledge }, "Acknowledge"));
}

function route() {
  const [, page = "line", id] = location.hash.split("/");
  for (const link of document.querySelectorAll("nav a")) link.toggleAttribute("aria-current", link.hash === `#/${page}`);
  const pages = { line: linePage, jobs: id ? jobPage : jobsPage, recipes: recipesPage };
  fill(document.querySelector("main"), (Object.hasOwn(pages, page) ? pages[page] : linePage)(id));
}

function enter(who) {
  Object.assign(session, who);
  fill($("user"), `Sign out ${who.name}`).hidden = who.keyless;
  signIn.close();
  route();
}

async function poll() {
  if (signIn.open) return;
  let lost = false;
  try {
    if (!session.name) enter(await get("/v1/session", 2000));
    showLine(await get("/v1/line", 2000));
  } catch (error) {
    lost = error.status !== 401;
  }
  $("offline").hidden = !lost;
  document.body.classList.toggle("stale", lost);
}

signIn.addEventListener("cancel", (event) => event.preventDefault());
signIn.querySelector("form").addEventListener("submit", async (event) => {
  event.preventDefault();
  const key = event.target.elements.key.value;
  event.target.reset();
  try {
    enter(await call("POST", "/v1/session", { key }));
  } catch (error) {
    fill(signIn.querySelector(".fault"), capital(error.message));
  }
});
$("user").addEventListener("click", attempt(async () => {
  await call("DELETE", "/v1/session");
  location.reload();
}));
addEventListener("signed-out", () => signIn.open || signIn.showModal());
addEventListener("hashchange", route);
whileShown(document.body, 200, poll);
