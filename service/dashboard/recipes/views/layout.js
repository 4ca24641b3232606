// The flat layout, in which elements are dragged and sized by mouse, finger or keyboard.
//
// The service draws each element. Until its next drawing arrives, the last one is shifted and scaled to match the
// recipe. The picture counts in mm, and its group `plane` has y upward as a recipe does.

import { create, setChildren } from "../../dom.js";
import { kindOf, rounded } from "../model/options.js";
import { describeElement } from "../wording.js";
import { arrowStep } from "./keys.js";

const MARGIN = 1.3; // the view spans this many times the layout
const LEAST_SHARE = 0.45; // a layout that fills less of the view than this is shown larger again
const HANDLE_PIXELS = 8; // the radius that shows
const REACH_PIXELS = 22; // and the radius within which a finger takes hold
const DRAG_SLACK_PIXELS = 3;
const LEAST_SIZE_MM = 0.2;
const FACTORS_BY_KEY = { "+": 1.05, "=": 1.05, "-": 1 / 1.05 };

export class LayoutView {
  /** Gets the index of an element that the user has taken hold of. */
  onSelect = () => {};

  #work;
  #preview;
  #items = []; // for each element: the service's `drawing`, the `at` and `measure` that it was made for, and its nodes
  #shownScene;
  #view; // the centre's x and y, and the pixels for each mm
  #drag;

  #plane = create("g", { transform: "scale(1 -1)" });
  #handle = create("g.handle", { onpointerdown: (event) => this.#grab(event, this.#work.selected, true) });
  #picture = create("svg", { role: "group", "aria-label": "Layout" }, this.#plane);
  #hint = create("p.note");
  node = create("section.card.layout-view", {}, this.#picture, this.#hint);

  constructor(work, preview) {
    this.#work = work;
    this.#preview = preview;
    preview.addEventListener("change", () => this.#update());
    this.#picture.addEventListener("pointermove", (event) => this.#onMove(event));
    this.#picture.addEventListener("lostpointercapture", () => this.#letGo());
    new ResizeObserver(() => this.#fit(true)).observe(this.#picture);
  }

  /** What the service drew of each element, as far as that still holds. */
  get drawings() {
    return this.#preview.isCurrent ? (this.#preview.scene.elements ?? []) : [];
  }

  #update() {
    const { scene, recipe } = this.#preview;
    const { elements } = this.#work.recipe;
    const hasSameKinds = (others) => others.map(kindOf).join() === elements.map(kindOf).join();
    if (scene.elements && scene !== this.#shownScene && !this.#drag && hasSameKinds(recipe.elements)) {
      this.#shownScene = scene;
      this.#rebuild(scene.elements.map((drawing, index) => this.#item(drawing, recipe, index)));
    } else if (!hasSameKinds(this.#items.map((item) => item.element))) {
      this.#shownScene = undefined;
      this.#rebuild([]);
    }
    const canDrag = this.#work.mayEdit && elements.length > 0;
    setChildren(this.#hint, canDrag ? "Drag to move, and drag the dot to size." : "The layout, laid flat.");
    this.#fit(false);
  }

  #rebuild(items) {
    const focused = this.#items.findIndex((item) => item.node === document.activeElement);
    this.#items = items;
    setChildren(this.#plane, items.map((item) => item.node), items.length > 0 && this.#work.mayEdit && this.#handle);
    items[focused]?.node.focus({ preventScroll: true });
  }

  #item(drawing, recipe, index) {
    const element = recipe.elements[index];
    const [left, bottom, right, top] = drawing.box;
    const box = { x: left, y: bottom, width: right - left, height: top - bottom };
    const attributes = {
      tabindex: 0,
      role: "button",
      "aria-label": `Element ${index + 1}: ${describeElement(element)}`,
      "aria-description": "The arrow keys move it, plus and minus size it, and Delete removes it.",
      onpointerdown: (event) => this.#grab(event, index, false),
      onfocus: () => index !== this.#work.selected && this.onSelect(index),
      onkeydown: (event) => this.#onKey(event, index),
    };
    const node = create("g.item", attributes, [
      create("rect.reach", box),
      create("rect.frame", box),
      create("path.rings", { d: pathData(drawing.rings) }),
      create("path.strokes", { d: pathData(drawing.strokes) }),
    ]);
    return { drawing, element, node, at: element.at ?? [0, 0], measure: this.#measure(element, recipe, drawing) };
  }

  /** The length that sizing changes: a text's height, or else the width. */
  #measure(element, recipe, drawing) {
    if (element.size) return element.size[0];
    if (kindOf(element) !== "text") return drawing.width;
    return element.text_height ?? recipe.text_height ?? this.#work.context.defaults.text_height;
  }

  /** An element as the recipe has it now: its `at`, its `scale` from the drawing, and its `box`. */
  #placed(index) {
    const item = this.#items[index];
    const { recipe } = this.#work;
    const element = recipe.elements[index];
    const at = element.at ?? [0, 0];
    const scale = this.#measure(element, recipe, item.drawing) / item.measure || 1;
    const box = item.drawing.box.map((side, k) => at[k % 2] + scale * (side - item.at[k % 2]));
    return { at, scale, box };
  }

  /** Show all elements. The view stays as it is during a drag, and for as long as they fit it well. */
  #fit(isForced) {
    const { clientWidth, clientHeight } = this.#picture;
    if (this.#items.length === 0 || clientWidth === 0 || clientHeight === 0) return;
    const boxes = this.#items.map((_, index) => this.#placed(index).box);
    const [left, bottom] = [0, 1].map((side) => Math.min(...boxes.map((box) => box[side])));
    const [right, top] = [2, 3].map((side) => Math.max(...boxes.map((box) => box[side])));
    const fillingPixelsPerMm = Math.min(clientWidth / (right - left), clientHeight / (top - bottom));

    const view = this.#view;
    const fitsWell =
      view &&
      view.pixelsPerMm > LEAST_SHARE * fillingPixelsPerMm &&
      Math.max(right - view.x, view.x - left) * view.pixelsPerMm < clientWidth / 2 - HANDLE_PIXELS &&
      Math.max(top - view.y, view.y - bottom) * view.pixelsPerMm < clientHeight / 2 - HANDLE_PIXELS;
    if (!this.#drag && (isForced || !fitsWell)) {
      this.#view = { x: (left + right) / 2, y: (bottom + top) / 2, pixelsPerMm: fillingPixelsPerMm / MARGIN };
    }
    const { x, y, pixelsPerMm } = this.#view;
    const width = clientWidth / pixelsPerMm;
    const height = clientHeight / pixelsPerMm;
    this.#picture.setAttribute("viewBox", `${x - width / 2} ${-y - height / 2} ${width} ${height}`);
    this.#arrange();
  }

  /** Put each element where the recipe has it, and the handle on the selected one. */
  #arrange() {
    for (const [index, item] of this.#items.entries()) {
      const { at, scale } = this.#placed(index);
      const toOrigin = item.at.map((coordinate) => -coordinate);
      item.node.setAttribute("transform", `translate(${at}) scale(${scale}) translate(${toOrigin})`);
      item.node.classList.toggle("selected", index === this.#work.selected);
    }
    // The element grows about its anchor, so the handle goes to the corner that is farthest from that.
    const { at, box } = this.#placed(this.#work.selected);
    const [left, bottom, right, top] = box;
    const cx = rounded(at[0] - left) > rounded(right - at[0]) ? left : right;
    const cy = rounded(top - at[1]) > rounded(at[1] - bottom) ? top : bottom;
    const circle = (selector, pixels) => create(selector, { cx, cy, r: pixels / this.#view.pixelsPerMm });
    setChildren(this.#handle, circle("circle.reach", REACH_PIXELS), circle("circle.dot", HANDLE_PIXELS));
  }

  #grab(event, index, isSizing) {
    if (this.#drag || event.button !== 0) return;
    this.onSelect(index);
    this.#picture.setPointerCapture(event.pointerId);
    const element = structuredClone(this.#work.recipe.elements[index]);
    this.#drag = { index, element, isSizing, down: event, start: this.#pointOf(event), hasBegun: false };
  }

  #onMove(event) {
    const drag = this.#drag;
    if (drag?.down.pointerId !== event.pointerId) return;
    drag.hasBegun ||= Math.hypot(event.x - drag.down.x, event.y - drag.down.y) > DRAG_SLACK_PIXELS;
    if (!drag.hasBegun) return;
    const point = this.#pointOf(event);
    if (drag.isSizing) {
      const [x, y] = drag.element.at ?? [0, 0];
      const factor = Math.hypot(point[0] - x, point[1] - y) / Math.hypot(drag.start[0] - x, drag.start[1] - y);
      this.#resize(drag.index, drag.element, factor, drag);
    } else {
      this.#move(drag.index, drag.element, [point[0] - drag.start[0], point[1] - drag.start[1]], drag);
    }
  }

  #letGo() {
    this.#drag = undefined;
    this.#update();
  }

  #onKey(event, index) {
    const element = this.#work.recipe.elements[index];
    const step = arrowStep(event);
    const factor = !event.ctrlKey && !event.metaKey && FACTORS_BY_KEY[event.key];
    if (step) {
      this.#move(index, element, step, `move ${index}`);
    } else if (factor) {
      this.#resize(index, element, factor, `size ${index}`);
    } else if (event.key === "Delete") {
      this.#work.edit((recipe) => recipe.elements.splice(index, 1));
    } else {
      return;
    }
    event.preventDefault();
  }

  /** Put an element `shift` mm from where it `was`. A relief is a recipe of its own, and has no place in a layout. */
  #move(index, was, shift, gesture) {
    if (was.relief) return;
    const at = (was.at ?? [0, 0]).map((coordinate, axis) => rounded(coordinate + shift[axis]));
    this.#work.set(["elements", index, "at"], at, { gesture });
  }

  /** Make an element `factor` times as large as it `was`. */
  #resize(index, was, factor, gesture) {
    const measure = this.#measure(was, this.#work.recipe, this.#items[index].drawing);
    const allowed = Math.max(factor, LEAST_SIZE_MM / measure);
    if (kindOf(was) === "text" && !was.size) {
      this.#work.set(["elements", index, "text_height"], rounded(allowed * measure), { gesture });
    } else {
      const size = (was.size ?? [measure]).map((side) => rounded(allowed * side));
      this.#work.set(["elements", index, "size"], size, { gesture });
    }
  }

  /** Where a pointer is in the layout, in mm. */
  #pointOf(event) {
    const { x, y } = new DOMPoint(event.clientX, event.clientY).matrixTransform(this.#plane.getScreenCTM().inverse());
    return [x, y];
  }
}

/** Lines, each a flat list of x and y, as the data of an SVG path. */
function pathData(lines) {
  return lines.map((line) => `M${line.join(" ")}`).join("");
}
