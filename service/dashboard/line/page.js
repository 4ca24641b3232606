// The page of the live line: its product, its belt, its figures now and over the shift, and what waits for a person.

import { create, rebuildIfChanged } from "../dom.js";
import { formatNumber } from "../format.js";
import { BeltDrawing } from "./belt.js";
import { ClockForm } from "./clock.js";
import { countersForm } from "./counters.js";
import { HistoryCard } from "./history.js";
import { PresentCards } from "./present.js";
import { ProductCard } from "./product.js";

const MODE_NAMES = {
  fly: "On the fly",
  indexed: "Stop and mark",
  none: "No conveyor",
};

/** Build the line's page. It follows the window's "line" events for as long as it is shown. */
export function linePage() {
  const clockSlot = create("div", { hidden: true });
  const countersSlot = create("div", { hidden: true });
  const product = new ProductCard();
  const beltTitle = create("h2");
  const belt = new BeltDrawing();
  const present = new PresentCards();
  const history = new HistoryCard();
  const beltCard = create("section.card.belt", {}, beltTitle, belt.node);
  const overview = create("div.overview", {}, beltCard, present.node, history.node);
  const page = create("div.line", {}, clockSlot, countersSlot, product.nodes, overview);
  let clockForm = null;

  function newClockForm() {
    clockForm = new ClockForm();
    return clockForm.node;
  }

  /** Show one report of the line, or stop listening if another page has replaced this one. */
  function onLine({ detail: line }) {
    if (!page.isConnected) {
      removeEventListener("line", onLine);
      return;
    }
    showDuringAlarm(clockSlot, line, "clock", newClockForm);
    showDuringAlarm(countersSlot, line, "counters", countersForm);
    clockForm?.showTime(line.time);
    product.show(line);
    beltTitle.textContent = describeConveyor(line);
    belt.show(line);
    present.show(line);
  }

  addEventListener("line", onLine);
  return page;
}

/** Show a form while an alarm is active. It is built once for each alarm, so what is typed into it stays. */
function showDuringAlarm(slot, line, code, buildForm) {
  const alarm = line.alarms.find((each) => each.code === code && each.active);
  slot.hidden = !alarm;
  rebuildIfChanged(slot, [alarm?.id], () => alarm && buildForm());
}

/** The conveyor's mode in words, with its speed if there is a belt. */
function describeConveyor(line) {
  const { mode } = line.geometry;
  if (mode === "none") return MODE_NAMES.none;
  return `${MODE_NAMES[mode]} \u00b7 ${formatNumber(line.speed_mm_s)} mm/s`;
}
