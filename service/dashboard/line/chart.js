// A chart of figures over time, as SVG. One unit of the drawing is a pixel, so its text has one size on any screen.

import { create, setChildren } from "../dom.js";
import { formatMinute } from "../format.js";
import { timeTicks, valueTicks } from "./axes.js";

const MARGIN = { left: 38, right: 20, top: 10, bottom: 22 };
const VALUE_TICK_SPACING = 26; // the least, in pixels
const TIME_TICK_SPACING = 56;
const TICK_LENGTH = 4;
const LABEL_GAP = 6;
const COLUMN_SHARE = 0.8; // of an interval's width
const LEAST_PICKED_WIDTH = 5;

const KEY_STEPS = { ArrowLeft: -1, ArrowRight: 1 };

/** Put `node` on the page, and call `show` with a history. */
export class TimeChart {
  #series;
  #leastRange;
  #history;
  #picked;

  /**
   * Each of `series` has the `key` of a figure in an interval, and a `style`: "solid", "dotted" or "columns". The axis
   * of values covers at least `leastRange`. `onPick` gets the interval that the user touches.
   */
  constructor({ title, series, leastRange, onPick }) {
    this.#series = series;
    this.#leastRange = leastRange;
    const onpointerdown = (event) => this.#history && onPick(this.#intervalAt(event.clientX));
    const onpointermove = (event) => event.buttons && onpointerdown(event);
    const onkeydown = ({ key }) => this.#history && key in KEY_STEPS && onPick(this.#neighbour(KEY_STEPS[key]));
    const listeners = { onpointerdown, onpointermove, onkeydown };
    this.node = create("svg", { role: "img", "aria-label": title, tabindex: 0, ...listeners });
    new ResizeObserver(() => this.#draw()).observe(this.node);
  }

  /** Draw a history. `picked` is the one of its intervals that stands out, if any does. */
  show(history, picked) {
    this.#history = history;
    this.#picked = picked;
    this.#draw();
  }

  #draw() {
    if (!this.#history || !this.node.isConnected) return;
    const { intervals } = this.#history;
    const plot = this.#plot();
    const hasParts = intervals.some((interval) => interval.parts > 0);
    setChildren(this.node, [
      valueAxis(plot),
      timeAxis(plot),
      this.#series.map((series) => seriesPath(plot, intervals, series)),
      this.#picked && pickedBand(plot, this.#picked),
      !hasParts && label("No parts", (plot.left + plot.right) / 2, (plot.top + plot.bottom) / 2, "middle"),
    ]);
  }

  #plot() {
    const ranIntervals = this.#history.intervals.filter((interval) => interval.parts > 0);
    const values = this.#series.flatMap(({ key }) => ranIntervals.map((interval) => interval[key]));
    const known = values.filter((value) => value !== null);
    return new Plot(this.node.getBoundingClientRect(), this.#history, [...this.#leastRange, ...known]);
  }

  #intervalAt(clientX) {
    const plot = this.#plot();
    const x = clientX - this.node.getBoundingClientRect().left;
    return this.#intervalNear(Math.floor((x - plot.left) / plot.intervalWidth));
  }

  /** The interval before or after the picked one, or the latest if none is picked. */
  #neighbour(step) {
    const { intervals } = this.#history;
    return this.#picked ? this.#intervalNear(intervals.indexOf(this.#picked) + step) : intervals.at(-1);
  }

  #intervalNear(index) {
    const { intervals } = this.#history;
    return intervals[Math.min(Math.max(index, 0), intervals.length - 1)];
  }
}

/** The rectangle between the axes, and where a time and a value lie in it. */
class Plot {
  constructor({ width, height }, { intervals, interval_s: intervalS }, values) {
    this.left = MARGIN.left;
    this.right = width - MARGIN.right;
    this.top = MARGIN.top;
    this.bottom = height - MARGIN.bottom;
    this.start = intervals[0].start;
    this.end = intervals.at(-1).start + intervalS;
    this.intervalWidth = (this.right - this.left) / intervals.length;
    const mostSteps = Math.max(2, Math.floor((this.bottom - this.top) / VALUE_TICK_SPACING));
    this.ticks = valueTicks(Math.min(...values), Math.max(...values), mostSteps);
  }

  x(time) {
    const share = (time - this.start) / (this.end - this.start);
    return this.left + share * (this.right - this.left);
  }

  y(value) {
    const { values } = this.ticks;
    const share = (value - values[0]) / (values.at(-1) - values[0]);
    return this.bottom - share * (this.bottom - this.top);
  }
}

function label(text, x, y, anchor) {
  return create("text", { x, y, "text-anchor": anchor, "dominant-baseline": "central" }, text);
}

function valueAxis(plot) {
  const { values, decimals } = plot.ticks;
  return values.map((value) => [
    create("path.grid", { d: `M${plot.left} ${plot.y(value)}H${plot.right}` }),
    label(value.toFixed(decimals), plot.left - LABEL_GAP, plot.y(value), "end"),
  ]);
}

function timeAxis(plot) {
  const times = timeTicks(plot.start, plot.end, (plot.right - plot.left) / TIME_TICK_SPACING);
  const ticks = times.map((time) => `M${plot.x(time)} ${plot.bottom}v${TICK_LENGTH}`);
  const labelY = plot.bottom + TICK_LENGTH + (MARGIN.bottom - TICK_LENGTH) / 2;
  return [
    create("path.axis", { d: `M${plot.left} ${plot.bottom}H${plot.right}${ticks.join("")}` }),
    times.map((time) => label(formatMinute(time), plot.x(time), labelY, "middle")),
  ];
}

function pickedBand(plot, interval) {
  const width = Math.max(plot.intervalWidth, LEAST_PICKED_WIDTH);
  const middle = plot.x(interval.start) + plot.intervalWidth / 2;
  return create("rect.picked", { x: middle - width / 2, y: plot.top, width, height: plot.bottom - plot.top });
}

/** One figure over time. An interval without parts, or without this figure, is a gap. */
function seriesPath(plot, intervals, { key, style }) {
  const points = intervals.map((interval) => {
    const isGap = interval.parts === 0 || interval[key] === null;
    return isGap ? null : { x: plot.x(interval.start) + plot.intervalWidth / 2, y: plot.y(interval[key]) };
  });
  const d = style === "columns" ? columns(plot, points) : line(plot, points);
  return create(`path.${style}`, { d });
}

function columns(plot, points) {
  const width = COLUMN_SHARE * plot.intervalWidth;
  const outline = ({ x, y }) => `M${x - width / 2} ${y}h${width}V${plot.bottom}h${-width}z`;
  return points.filter(Boolean).map(outline).join("");
}

/** Each stretch reaches to the edges of its intervals, so that one interval alone still shows. */
function line(plot, points) {
  const halfWidth = plot.intervalWidth / 2;
  const pieces = points.map((point, index) => {
    if (!point) return "";
    const opening = points[index - 1] ? "" : `M${point.x - halfWidth} ${point.y}`;
    const closing = points[index + 1] ? "" : `h${halfWidth}`;
    return `${opening}L${point.x} ${point.y}${closing}`;
  });
  return pieces.join("");
}
