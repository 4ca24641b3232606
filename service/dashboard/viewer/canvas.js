// A canvas that draws a scene. Drag to look from another side, and pinch or scroll to zoom.

import { create } from "../dom.js";
import { drawScene } from "./scene.js";

/** The direction from which a scene is first seen, in radians about the station's y axis and toward it. */
export const ASLANT = { yaw: 0.25, pitch: -0.35 };

const GREATEST_TURN = 1.15; // radians; beyond it the mark would go round the back
const LEAST_ZOOM = 0.2;
const GREATEST_ZOOM = 10;
const DRAG_PIXELS_A_RADIAN = 200;
const WHEEL_PIXELS_A_ZOOM_STEP = 600; // scrolling this far zooms by a factor of e
const TAP_SLACK_PIXELS = 8; // a finger moves this far without meaning to drag

/** Put `node` on the page. After changing `scene` or `view`, call `scheduleDraw`. */
export class SceneCanvas {
  node = create("canvas", { "aria-label": "The part" });
  scene; // a prepared one, or undefined while there is nothing to draw
  view = { mode: "corrected", showStrain: false, ...ASLANT, zoom: 1 };

  /** Gets the line of sight through a tapped pixel: a point of the station frame, and the direction to the eye. */
  onTap = () => {};
  /** Gets the context and the projection, to draw something over the scene. */
  onDrawn = () => {};

  #pointers = new Map(); // the latest event of each pointer that is down, by the pointer's id
  #tapStart; // the event with which a pointer came down, for as long as it may still be a tap
  #projection; // of what is on the canvas
  #drawIsScheduled = false;

  /** Start with an empty canvas that follows the pointers and its own size. */
  constructor() {
    const canvas = this.node;
    canvas.addEventListener("pointerdown", (event) => this.#onPointerDown(event));
    canvas.addEventListener("pointerup", (event) => this.#onPointerUp(event));
    canvas.addEventListener("pointercancel", (event) => this.#pointers.delete(event.pointerId));
    canvas.addEventListener("pointermove", (event) => this.#onPointerMove(event));
    canvas.addEventListener("wheel", (event) => this.#onWheel(event));
    new ResizeObserver(() => this.scheduleDraw()).observe(canvas);
  }

  /** Follow a pointer from now on, even if it leaves the canvas. */
  #onPointerDown(event) {
    this.node.setPointerCapture(event.pointerId);
    this.#pointers.set(event.pointerId, event);
    this.#tapStart = this.#pointers.size === 1 && event.button === 0 ? event : undefined;
  }

  /** A pointer that was alone and has hardly moved was a tap. */
  #onPointerUp(event) {
    this.#pointers.delete(event.pointerId);
    if (this.#tapStart && this.#projection) {
      const { left, top } = this.node.getBoundingClientRect();
      const x = (this.#tapStart.clientX - left) * devicePixelRatio;
      const y = (this.#tapStart.clientY - top) * devicePixelRatio;
      this.onTap(this.#projection.pointAt(x, y), this.#projection.towardEye);
    }
    this.#tapStart = undefined;
  }

  /** Turn the part if one pointer is down, and zoom if two are. */
  #onPointerMove(event) {
    const previous = this.#pointers.get(event.pointerId);
    if (!previous) return;
    if (this.#tapStart && pinchWidth(event, this.#tapStart) < TAP_SLACK_PIXELS) return;
    this.#tapStart = undefined;
    const other = [...this.#pointers.values()].find((pointer) => pointer.pointerId !== event.pointerId);
    this.#pointers.set(event.pointerId, event);
    if (other) {
      this.#zoomBy(pinchWidth(event, other) / pinchWidth(previous, other));
    } else {
      this.#turnBy(event.clientX - previous.clientX, event.clientY - previous.clientY);
    }
  }

  /** Zoom with the wheel, instead of scrolling the page. */
  #onWheel(event) {
    event.preventDefault();
    this.#zoomBy(Math.exp(-event.deltaY / WHEEL_PIXELS_A_ZOOM_STEP));
  }

  /** Turn the part as if it were dragged so many pixels to the right and down. */
  #turnBy(rightPixels, downPixels) {
    const view = this.view;
    view.yaw = clamp(view.yaw - rightPixels / DRAG_PIXELS_A_RADIAN, -GREATEST_TURN, GREATEST_TURN);
    view.pitch = clamp(view.pitch + downPixels / DRAG_PIXELS_A_RADIAN, -GREATEST_TURN, GREATEST_TURN);
    this.scheduleDraw();
  }

  /** Enlarge the part by a factor, within the limits of the zoom. */
  #zoomBy(factor) {
    this.view.zoom = clamp(this.view.zoom * factor, LEAST_ZOOM, GREATEST_ZOOM);
    this.scheduleDraw();
  }

  /** Draw before the browser next paints, and only once however often this is called. */
  scheduleDraw() {
    if (this.#drawIsScheduled) return;
    this.#drawIsScheduled = true;
    requestAnimationFrame(() => {
      this.#drawIsScheduled = false;
      this.#draw();
    });
  }

  /** Give the canvas one pixel for each of the screen's, which also clears it, and draw the scene. */
  #draw() {
    const canvas = this.node;
    const context = canvas.getContext("2d");
    const { clientWidth, clientHeight } = canvas;
    canvas.width = clientWidth * devicePixelRatio;
    canvas.height = clientHeight * devicePixelRatio;
    const isDrawable = this.scene && canvas.width > 0 && canvas.height > 0;
    this.#projection = isDrawable ? drawScene(context, this.scene, this.view) : undefined;
    if (isDrawable) this.onDrawn(context, this.#projection);
  }
}

/** How many pixels two pointers are apart. It is never 0, so that one can divide by it. */
function pinchWidth(first, second) {
  return Math.hypot(first.clientX - second.clientX, first.clientY - second.clientY) || 1;
}

/** The value, or the nearer limit if it lies outside them. */
function clamp(value, lowest, highest) {
  return Math.min(Math.max(value, lowest), highest);
}
