// The counters' last serials, and the form that says where each goes on after a restore.
// A serial has up to 18 digits and a number holds only 15 exactly, so serials are never read or written as numbers.

import { explain, get, request, send, session } from "../api.js";
import { create, labelled, note, setChildren, toast } from "../dom.js";
import { capitalise } from "../format.js";
import { formCard, plainButton } from "./form.js";

const SERIAL_PATTERN = "[0-9]{1,18}";
const JSON_INTEGER = /:\s*(\d+)/g;

/** The last serial of each counter that has issued one, as a map from its name to its digits. */
export async function fetchLastSerials() {
  const response = await send("GET", "/v1/counters");
  const json = await response.text();
  const lastSerials = JSON.parse(json.replace(JSON_INTEGER, ':"$1"'));
  return new Map(Object.entries(lastSerials));
}

/** A node that holds the form once the counters have been fetched. */
export function countersForm() {
  const node = create("div");

  async function load() {
    try {
      setChildren(node, formFor(await fetchCounters()));
    } catch (error) {
      const fault = create("p.fault.grow", {}, `The counters could not be read. ${capitalise(explain(error))}`);
      setChildren(node, create("div.card.row", {}, fault, plainButton("Try again", load)));
    }
  }

  load();
  return node;
}

/** Every counter that has issued a serial or is in a recipe: its name, its last serial, and its fewest digits. */
async function fetchCounters() {
  const [lastSerials, recipes] = await Promise.all([fetchLastSerials(), get("/v1/recipes")]);
  const inRecipes = recipes.flatMap((recipe) => Object.entries(recipe.options.counters ?? {}));
  const names = new Set([...lastSerials.keys(), ...inRecipes.map(([name]) => name)]);
  return [...names].sort().map((name) => {
    const uses = inRecipes.filter(([usedName]) => usedName === name);
    const digits = Math.min(...uses.map(([, counter]) => counter.digits ?? Infinity));
    return { name, last: lastSerials.get(name), digits };
  });
}

/** Nothing is filled in, because the backup does not know what was marked after it was made. */
function formFor(counters) {
  const allowed = session.may("counters");
  const inputs = counters.map(serialInput);
  const controls = counters.map(({ name }, index) => labelled(`Counter ${name} goes on at`, inputs[index]));
  const content = [
    create("p", {}, "This line was restored from a backup, and may have marked more parts after that was made."),
    note("Find the last serial that was really marked, on the parts or in the MES, and enter a higher one."),
    allowed && create("div.inputs", {}, controls),
    !allowed && note("An operator or an admin must sign in to confirm them."),
  ];

  function action() {
    return confirmCounters(counters.map((counter, index) => ({ ...counter, next: BigInt(inputs[index].value) })));
  }

  return formCard({ title: "Say where the counters go on", content, submit: "Confirm counters", action, allowed });
}

function serialInput({ last }) {
  const placeholder = last === undefined ? "None in the backup" : `Above ${last}`;
  const title = "Up to 18 digits";
  return create("input", { inputmode: "numeric", pattern: SERIAL_PATTERN, required: true, placeholder, title });
}

/** Send each counter's next serial, once the person has read them again. */
async function confirmCounters(counters) {
  const question = [...counters.map(describeContinuation), "Once a part has it, there is no way back. Go on?"].join("\n");
  if (!confirm(question)) return;
  const members = counters.map(({ name, next }) => `${JSON.stringify(name)}: ${next}`);
  await request("POST", "/v1/counters/confirm", new Blob([`{"next": {${members.join(", ")}}}`]));
  toast("The counters are confirmed.");
}

function describeContinuation({ name, last, next, digits }) {
  const sentences = [`${name} goes on at ${next}.`];
  if (last !== undefined) sentences.push(`The backup's last serial is ${last}.`);
  if (String(next).length > digits) sentences.push(`That is too long for a recipe that marks ${digits} digits!`);
  return sentences.join(" ");
}
