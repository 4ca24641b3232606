// The charts of the shift: yield, rate, expected error and reject causes.
// Their captions give the figures of the whole time, or of the interval that the user has touched in any of them.

import { get, pollWhileShown, reportingFailure } from "../api.js";
import { bar, create, note, pair, rebuildIfChanged, setChildren } from "../dom.js";
import { formatCount, formatMinute, formatNumber, formatPercent } from "../format.js";
import { TimeChart } from "./chart.js";

const HOURS = [1, 8, 12, 24];
const USUAL_HOURS = 8;
const HOURS_STORAGE_KEY = "history hours";
const POLL_PAUSE_MS = 10_000;

// `reading` gives an interval's figure for the caption, and `legend` tells several series apart.
const CHARTS = [
  {
    title: "Yield, %",
    series: [{ key: "yield_pct", style: "solid" }],
    leastRange: [90, 100],
    reading: (interval) => formatPercent(interval.yield_pct, 1),
  },
  {
    title: "Parts a minute",
    series: [{ key: "parts_a_minute", style: "columns" }],
    leastRange: [0, 1],
    reading: (interval) => formatNumber(interval.parts_a_minute, 1),
  },
  {
    title: "Expected error, %",
    series: [
      { key: "worst_expected_error_pct", style: "dotted" },
      { key: "expected_error_pct", style: "solid" },
    ],
    leastRange: [0, 0.1],
    reading: (interval) => formatPercent(interval.expected_error_pct),
    legend: errorLegend,
  },
];

/** Put `node` on the page. It fetches the history for as long as it is shown. */
export class HistoryCard {
  #hours = rememberedHours();
  #history;
  #pickedStart = null; // of the interval that was touched
  #title = create("h2.grow", { "aria-live": "polite" });
  #wholeTimeButton = create("button", { hidden: true, onclick: () => this.#pick(null) }, "Whole time");
  #hourButtons = new Map(HOURS.map((hours) => [hours, this.#hourButton(hours)]));
  #charts = CHARTS.map((kind) => this.#chart(kind));
  #rejectCount = create("b");
  #causes = create("div.scroll");

  constructor() {
    this.node = create("section.card.history", {}, [
      create("div.row", {}, this.#title, this.#wholeTimeButton, [...this.#hourButtons.values()]),
      this.#charts.map(({ node }) => node),
      figure("Reject causes", this.#rejectCount, this.#causes),
    ]);
    pollWhileShown(this.node, POLL_PAUSE_MS, () => this.#load());
  }

  #hourButton(hours) {
    const onclick = reportingFailure(() => {
      this.#hours = hours;
      this.#pickedStart = null;
      localStorage.setItem(HOURS_STORAGE_KEY, hours);
      return this.#load();
    });
    return create("button", { onclick }, `${hours} h`);
  }

  #chart(kind) {
    const chart = new TimeChart({ ...kind, onPick: (interval) => this.#pick(interval.start) });
    const reading = create("b");
    const legend = create("p.legend");
    return { kind, chart, reading, legend, node: figure(kind.title, reading, legend, chart.node) };
  }

  #pick(start) {
    this.#pickedStart = start;
    this.#show();
  }

  async #load() {
    const hours = this.#hours;
    const history = await get(`/v1/line/history?hours=${hours}`);
    const isSuperseded = hours !== this.#hours;
    if (isSuperseded) return;
    this.#history = { ...history, hours };
    this.#show();
  }

  #show() {
    const history = this.#history;
    const picked = history.intervals.find((interval) => interval.start === this.#pickedStart);
    const shown = picked ?? history.total;
    const time = picked ? timeOf(picked, history.interval_s) : `Last ${history.hours} h`;
    setChildren(this.#title, `${time} \u00b7 ${formatCount(shown.parts, "part")}`);
    this.#wholeTimeButton.hidden = !picked;
    for (const [hours, button] of this.#hourButtons) {
      button.setAttribute("aria-pressed", hours === history.hours);
    }
    for (const { kind, chart, reading, legend } of this.#charts) {
      setChildren(reading, kind.reading(shown));
      setChildren(legend, kind.legend?.(shown));
      chart.show(history, picked);
    }
    setChildren(this.#rejectCount, formatCount(shown.parts - shown.marked, "part"));
    rebuildIfChanged(this.#causes, shown.rejects, () => causeBars(shown.rejects, history.rejects));
  }
}

/** The choice of hours is kept in the browser, since a plant's shifts do not change. */
function rememberedHours() {
  const hours = Number(localStorage.getItem(HOURS_STORAGE_KEY));
  return HOURS.includes(hours) ? hours : USUAL_HOURS;
}

function figure(title, reading, ...content) {
  const caption = create("figcaption", {}, create("h2", {}, title), reading);
  return create("figure.chart", {}, caption, content);
}

function errorLegend(interval) {
  const worst = formatPercent(interval.worst_expected_error_pct);
  return [create("span.solid", {}, "mean"), create("span.dotted", {}, `worst, ${worst}`)];
}

function timeOf(interval, lengthS) {
  return `${formatMinute(interval.start)}\u2013${formatMinute(interval.start + lengthS)}`;
}

/** A bar for each cause in `counts`, with its title from `reasons`. The commonest is first, and sets the scale. */
function causeBars(counts, reasons) {
  const occurred = reasons.filter(({ code }) => code in counts);
  const causes = occurred.map(({ code, title }) => ({ title, count: counts[code] }));
  if (causes.length === 0) return note("None");
  causes.sort((one, other) => other.count - one.count);
  return causes.map(({ title, count }) => [pair(title, count), bar(count / causes[0].count, true)]);
}
