// What surrounds every page: the line's state, its commands and alarms, signing in, and the choice of page.

import { UNAUTHORIZED, get, pollWhileShown, reportingFailure, request, session } from "./api.js";
import { auditPage } from "./audit/page.js";
import { settingsPage } from "./audit/settings.js";
import { create, rebuildIfChanged, setChildren } from "./dom.js";
import { capitalise } from "./format.js";
import { jobPage } from "./jobs/job.js";
import { jobsPage } from "./jobs/page.js";
import { alarmRow } from "./line/alarms.js";
import { linePage } from "./line/page.js";
import { recipesPage } from "./recipes/page.js";

const POLL_PAUSE_MS = 200;
const POLL_TIMEOUT_MS = 2000; // without an answer in this time, the connection counts as lost

// The PackML commands that lead from each state to Execute, so that one Start button serves them all.
const START_COMMANDS = {
  aborted: ["clear", "reset", "start"],
  stopped: ["reset", "start"],
  idle: ["start"],
  held: ["unhold"],
  suspended: ["unsuspend"],
};

const stateBadge = document.getElementById("state");
const auditLink = document.getElementById("audit-link");
const commandBar = document.getElementById("commands");
const signOutButton = document.getElementById("user");
const offlineBanner = document.getElementById("offline");
const alarmList = document.getElementById("alarms");
const signInDialog = document.getElementById("sign-in");

/** Show the line's state, commands and alarms, and pass the line on to the open page in a "line" event. */
function showLine(line) {
  showState(line.state);
  rebuildIfChanged(commandBar, [line.state, session.rights], () => commandButtons(line));
  rebuildIfChanged(alarmList, [line.alarms, session.rights], () => line.alarms.map(alarmRow));
  dispatchEvent(new CustomEvent("line", { detail: line }));
}

/** Name the line's state: plain while it runs, red if it is aborting or aborted, and otherwise amber. */
function showState(state) {
  if (state === "execute") {
    stateBadge.textContent = "Running";
    stateBadge.className = "";
  } else {
    stateBadge.textContent = capitalise(state);
    stateBadge.className = state.startsWith("abort") ? "bad" : "attention";
  }
}

/** The Start, Hold and Stop buttons for the line's present state. */
function commandButtons(line) {
  const startCommands = START_COMMANDS[line.state] ?? [];
  return [
    commandButton("button.primary", "Start", startCommands, line),
    commandButton("button", "Hold", ["hold"], line),
    commandButton("button", "Stop", ["stop"], line),
  ];
}

/** A button that sends `commands`. It is enabled if the user may command the line and the line takes the first. */
function commandButton(selector, name, commands, line) {
  const enabled = session.may("line") && line.commands.includes(commands[0]);
  const onclick = reportingFailure(() => sendCommands(commands));
  return create(selector, { disabled: !enabled, onclick }, name);
}

/** Send commands to the line one after another, and show the state that each leads to. */
async function sendCommands(commands) {
  for (const command of commands) {
    const line = await request("POST", "/v1/line/command", { command });
    showLine(line);
  }
}

/** Show the page that the address names, as in #/line, #/jobs?QUERY, #/jobs/ID or #/audit/HASH. */
function showPage() {
  const [path, query] = location.hash.split("?");
  const [, name = "line", subject] = path.split("/");
  for (const link of document.querySelectorAll("nav a")) {
    link.toggleAttribute("aria-current", link.hash === `#/${name}`);
  }
  setChildren(document.querySelector("main"), buildPage(name, subject, query));
}

/** Build a page by its name. An unknown name gives the line's page. */
function buildPage(name, subject, query) {
  if (name === "jobs") return subject ? jobPage(subject) : jobsPage(query);
  if (name === "recipes") return recipesPage(subject);
  if (name === "audit") return subject ? settingsPage(subject) : auditPage();
  return linePage();
}

/** Take on the user that the service has named, and show the page with that user's rights. */
function startSession(user) {
  Object.assign(session, user);
  setChildren(signOutButton, `Sign out ${user.name}`);
  signOutButton.hidden = user.keyless;
  auditLink.hidden = !session.may("audit");
  signInDialog.close();
  showPage();
}

/** Open the sign-in dialog, unless it is open already. */
function askForKey() {
  if (!signInDialog.open) signInDialog.showModal();
}

/** Sign in with the key in the submitted form, or say why that failed. */
async function signIn(event) {
  event.preventDefault();
  const form = event.target;
  const key = form.elements.key.value;
  form.reset();
  try {
    const user = await request("POST", "/v1/session", { key });
    startSession(user);
  } catch (error) {
    setChildren(signInDialog.querySelector(".fault"), capitalise(error.message));
  }
}

/** End the session, and load the dashboard afresh. */
async function signOut() {
  await request("DELETE", "/v1/session");
  location.reload();
}

/** Fetch and show the line, after asking who the user is if that is not yet known. Show if the connection is lost. */
async function pollLine() {
  if (signInDialog.open) return;
  let connectionLost = false;
  try {
    if (!session.name) {
      const user = await get("/v1/session", POLL_TIMEOUT_MS);
      startSession(user);
    }
    const line = await get("/v1/line", POLL_TIMEOUT_MS);
    showLine(line);
  } catch (error) {
    connectionLost = error.status !== UNAUTHORIZED;
  }
  offlineBanner.hidden = !connectionLost;
  document.body.classList.toggle("stale", connectionLost);
}

signInDialog.addEventListener("cancel", (event) => event.preventDefault()); // Escape does not close it
signInDialog.querySelector("form").addEventListener("submit", signIn);
signOutButton.addEventListener("click", reportingFailure(signOut));
addEventListener("signed-out", askForKey);
addEventListener("hashchange", showPage);
pollWhileShown(document.body, POLL_PAUSE_MS, pollLine);
