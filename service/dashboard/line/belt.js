// The belt seen from above, with its camera, laser, code reader, reject gate and parts.
// One unit of the drawing is a millimetre. Its x is the station's x, and its y is the station's y turned over.

import { create, rebuildIfChanged } from "../dom.js";

// The word that a part bears in each state.
const PART_LABELS = {
  seen: "Seen",
  queued: "New",
  scanning: "Scan",
  correcting: "Fit",
  ready: "Ready",
  marking: "Mark",
  reading: "To read",
  done: "Done",
  rejected: "Reject",
};

const BELT_WIDTH = 96;
const BELT_TOP = -BELT_WIDTH / 2;
const BELT_OVERHANG = 2000; // past each end of the view, so that the belt fills a card of any width

const MARGIN_UPSTREAM = 45;
const MARGIN_DOWNSTREAM = 55;
const MARGIN_ABOVE = 30; // holds the zones' names
const MARGIN_BELOW = 8;
const FIXTURE_HALF_VIEW = 300;

const CAMERA_ZONE_WIDTH = 90;
const READER_ZONE_WIDTH = 30;
const GATE_ZONE_WIDTH = 30;
const ZONE_OVERHANG = 5; // past each side of the belt
const ZONE_NAME_BASELINE = BELT_TOP - 13;

const SMALLEST_PART_RADIUS = 24;
const LARGEST_PART_RADIUS = BELT_WIDTH / 2 - 8;
const PART_LABEL_BASELINE = 4.5; // below the part's centre

/** The drawing of the belt. Put `node` on the page, and call `show` with each report of the line. */
export class BeltDrawing {
  #background = create("g");
  #parts = create("g");
  node = create("svg", { role: "img", "aria-label": "The belt" }, this.#background, this.#parts);

  /** Bring the drawing up to date with the line. */
  show({ geometry, parts }) {
    const isMarking = parts.some((part) => part.state === "marking");
    rebuildIfChanged(this.#background, [geometry, isMarking], () => {
      const extent = extentOf(geometry);
      this.node.setAttribute("viewBox", viewBox(extent));
      return background(geometry, extent, isMarking);
    });
    moveParts(this.#parts, parts);
  }
}

/** The stretch of x that is shown: from the trigger or the camera, whichever comes first, to the reject gate. */
function extentOf(geometry) {
  if (geometry.mode === "none") return { left: -FIXTURE_HALF_VIEW, right: FIXTURE_HALF_VIEW };
  const firstDevice = Math.min(geometry.trigger_mm, geometry.camera_mm ?? 0);
  return { left: firstDevice - MARGIN_UPSTREAM, right: geometry.reject_mm + MARGIN_DOWNSTREAM };
}

/** The SVG viewBox that shows this stretch of the belt, with the names above it. */
function viewBox({ left, right }) {
  const top = BELT_TOP - MARGIN_ABOVE;
  const height = MARGIN_ABOVE + BELT_WIDTH + MARGIN_BELOW;
  return `${left} ${top} ${right - left} ${height}`;
}

/** What stands still: the belt and the zones of its devices. A fixture has only the laser's zone. */
function background(geometry, { left, right }, isMarking) {
  const laser = zone("Laser", 0, geometry.field_mm, isMarking);
  if (geometry.mode === "none") return laser;

  const belt = create("rect.track", {
    x: left - BELT_OVERHANG,
    y: BELT_TOP,
    width: right - left + 2 * BELT_OVERHANG,
    height: BELT_WIDTH,
  });
  const hasCamera = geometry.camera_mm !== null;
  const camera = hasCamera && zone("Camera", geometry.camera_mm, CAMERA_ZONE_WIDTH);
  const hasReader = geometry.reader_mm !== null;
  const reader = hasReader && zone("Reader", geometry.reader_mm, READER_ZONE_WIDTH);
  const gate = zone("Reject gate", geometry.reject_mm, GATE_ZONE_WIDTH);
  return [belt, camera, laser, reader, gate];
}

/** A frame across the belt where a device works, with the device's name above it. An active zone stands out. */
function zone(name, centreX, width, isActive = false) {
  const frame = create(isActive ? "rect.zone.on" : "rect.zone", {
    x: centreX - width / 2,
    y: BELT_TOP - ZONE_OVERHANG,
    width,
    height: BELT_WIDTH + 2 * ZONE_OVERHANG,
    rx: 4,
  });
  const label = create("text", { x: centreX, y: ZONE_NAME_BASELINE }, name);
  return [frame, label];
}

/** Add, move and remove the parts' nodes. Each part keeps its node, so that it glides from one report to the next. */
function moveParts(layer, parts) {
  const unclaimed = new Map([...layer.children].map((node) => [node.dataset.part, node]));
  for (const [index, part] of parts.entries()) {
    const key = part.part_id ?? `unknown ${index}`;
    let node = unclaimed.get(key);
    if (node) {
      unclaimed.delete(key);
    } else {
      node = partNode(key);
      layer.append(node);
    }
    updatePart(node, part);
  }
  for (const node of unclaimed.values()) node.remove();
}

/** The node of a part that is new on the belt: a circle and its label. */
function partNode(key) {
  const circle = create("circle");
  const label = create("text", { y: PART_LABEL_BASELINE });
  return create("g", { "data-part": key }, circle, label);
}

/** Give a part's node the part's state, place and size. A tap on it opens the part's job, if it has one. */
function updatePart(node, part) {
  const [circle, label] = node.children;
  const radius = Math.min(Math.max(part.length_mm / 2, SMALLEST_PART_RADIUS), LARGEST_PART_RADIUS);
  node.setAttribute("class", `part ${part.state}`);
  node.style.transform = `translate(${part.x_mm}px, ${-part.y_mm}px)`;
  circle.setAttribute("r", radius);
  label.textContent = PART_LABELS[part.state];
  node.onclick = () => {
    if (part.job) location.hash = `#/jobs/${part.job}`;
  };
}
