// A part in 3D with its mark, on a 2D canvas: panel PCs often lack WebGL. Drag to turn, pinch or scroll to zoom.

import { capital, fill, h, number } from "./dom.js";

const MODES = { corrected: "Corrected", uncorrected: "Uncorrected", both: "Both" };
const [INK, WRONG, PART] = ["#1d2430", "#c4262e", [226, 214, 196]];
const [SHRUNK, TRUE, STRETCHED] = [[33, 102, 172], [120, 128, 140], [200, 30, 45]];
const MOST_TURN = 1.15; // radians; beyond it the mark would go round the back
const STEPS = 8; // of colour, to each side

const dot = (a, b) => a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
const colour = (channels) => `rgb(${channels.map(Math.round)})`;
const clamp = (value, limit) => Math.min(Math.max(value, -limit), limit);

export class Viewer {
  #scene; #mode = "corrected"; #strain = false; #yaw = 0.25; #pitch = -0.35; #zoom = 1; #pointers = new Map(); #queued = false;

  constructor() {
    [this.canvas, this.buttons, this.caption] = [h("canvas", { "aria-label": "The part" }), h("div.row"), h("p.note", { role: "status" })];
    this.node = h("section.card.viewer", {}, this.buttons, this.canvas, this.caption);
    this.canvas.addEventListener("pointerdown", (event) => {
      this.canvas.setPointerCapture(event.pointerId);
      this.#pointers.set(event.pointerId, event);
    });
    for (const end of ["pointerup", "pointercancel"]) this.canvas.addEventListener(end, (event) => this.#pointers.delete(event.pointerId));
    this.canvas.addEventListener("pointermove", (event) => this.#drag(event));
    this.canvas.addEventListener("wheel", (event) => (event.preventDefault(), this.#scale(Math.exp(-event.deltaY / 600))));
    new ResizeObserver(() => this.#redraw()).observe(this.canvas);
    this.#controls();
  }

  show(scene) {
    this.#scene = { ...scene, normals: faceNormals(scene), ...framing(scene) };
    this.#controls();
  }

  say(message) {
    this.#scene = undefined;
    this.#controls();
    fill(this.caption, capital(message));
  }

  #controls() {
    const report = this.#scene?.report;
    const button = (name, on, change) =>
      h("button", { disabled: !report, "aria-pressed": String(Boolean(report) && on), onclick: () => (change(), this.#controls()) }, name);
    fill(this.buttons, Object.entries(MODES).map(([mode, name]) => button(name, mode === this.#mode, () => (this.#mode = mode))),
      h("span.grow"), button("Strain map", this.#strain, () => (this.#strain = !this.#strain)));
    const figures = (side) => `${MODES[side]}: strain ${number(report[side].mean_strain_pct, 2)} % mean, ${number(report[side].worst_strain_pct, 1)} % worst.`;
    if (!report) fill(this.caption, this.#scene ? "The part as it was measured. It has no mark." : "");
    else if (this.#mode === "both") fill(this.caption, "Red is where the mark would land without correction.");
    else fill(this.caption, figures(this.#mode));
    this.#redraw();
  }

  #drag(event) {
    const before = this.#pointers.get(event.pointerId);
    if (!before) return;
    const other = [...this.#pointers.values()].find((pointer) => pointer.pointerId !== event.pointerId);
    const apart = (pointer) => Math.hypot(pointer.clientX - other.clientX, pointer.clientY - other.clientY) || 1;
    this.#pointers.set(event.pointerId, event);
    if (other) return this.#scale(apart(event) / apart(before));
    this.#yaw = clamp(this.#yaw - (event.clientX - before.clientX) / 200, MOST_TURN);
    this.#pitch = clamp(this.#pitch + (event.clientY - before.clientY) / 200, MOST_TURN);
    this.#redraw();
  }

  #scale(factor) {
    this.#zoom = Math.min(Math.max(this.#zoom * factor, 0.2), 10);
    this.#redraw();
  }

  #redraw() {
    if (this.#queued) return;
    this.#queued = true;
    requestAnimationFrame(() => ((this.#queued = false), this.#draw()));
  }

  #draw() {
    const { canvas } = this, scene = this.#scene, pen = canvas.getContext("2d");
    [canvas.width, canvas.height] = [canvas.clientWidth * devicePixelRatio, canvas.clientHeight * devicePixelRatio];
    if (!scene) return;
    const [cy, sy, cp, sp] = [Math.cos(this.#yaw), Math.sin(this.#yaw), Math.cos(this.#pitch), Math.sin(this.#pitch)];
    const axes = [[cy, 0, -sy], [-sy * sp, cp, -cy * sp], [sy * cp, sp, cy * cp]]; // right, up, toward the eye
    const scale = (this.#zoom * Math.min(canvas.width, canvas.height)) / scene.size;
    const project = (values, k) => {
      const p = [0, 1, 2].map((axis) => values[3 * k + axis] - scene.centre[axis]);
      return [canvas.width / 2 + scale * dot(p, axes[0]), canvas.height / 2 - scale * dot(p, axes[1]), dot(p, axes[2])];
    };
    drawPart(pen, scene, project, axes);
    if (!scene.report) return;
    Object.assign(pen, { lineWidth: Math.max(scene.spot_mm * scale, 1), lineCap: "round" });
    const limit = Math.max(Math.ceil(scene.report.uncorrected.worst_strain_pct / 5) * 5, 5);
    const mapped = this.#strain && this.#mode !== "both";
    for (const side of this.#mode === "both" ? ["uncorrected", "corrected"] : [this.#mode]) {
      const { lines, strain } = scene[side], paths = new Map();
      for (let k = 0; k < strain.length; k++) {
        const style = mapped ? strainColour(strain[k] / limit) : this.#mode === "both" && side === "uncorrected" ? WRONG : INK;
        if (!paths.has(style)) paths.set(style, new Path2D());
        paths.get(style).moveTo(...project(lines, 2 * k));
        paths.get(style).lineTo(...project(lines, 2 * k + 1));
      }
      for (const [style, path] of paths) Object.assign(pen, { strokeStyle: style }).stroke(path);
    }
    if (mapped) drawLegend(pen, limit, canvas);
  }
}

function strainColour(share) {
  const eased = Math.round(STEPS * Math.sqrt(Math.min(Math.abs(share), 1))) / STEPS;
  return colour((share < 0 ? SHRUNK : STRETCHED).map((end, k) => TRUE[k] + eased * (end - TRUE[k])));
}

function faceNormals({ vertices, faces }) {
  return Array.from({ length: faces.length / 3 }, (_, face) => {
    const [a, b, c] = [0, 1, 2].map((corner) => vertices.slice(3 * faces[3 * face + corner], 3 * faces[3 * face + corner] + 3));
    const [u, v] = [b, c].map((point) => point.map((value, axis) => value - a[axis]));
    const normal = [u[1] * v[2] - u[2] * v[1], u[2] * v[0] - u[0] * v[2], u[0] * v[1] - u[1] * v[0]];
    return normal.map((value) => value / (Math.hypot(...normal) || 1));
  });
}

/** The view shows the mark with room around it, or the whole part if there is none. */
function framing({ vertices, report }) {
  if (report) return { centre: report.at_mm.map((value, axis) => value - 4 * (axis === 2)), size: 1.5 * Math.max(...report.pattern.size_mm) };
  const [low, high] = [Math.min, Math.max].map((pick) => [0, 1, 2].map((axis) => pick(...vertices.filter((_, k) => k % 3 === axis))));
  return { centre: low.map((value, axis) => (value + high[axis]) / 2), size: 1.2 * Math.max(high[0] - low[0], high[1] - low[1]) };
}

function drawPart(pen, { vertices, faces, normals }, project, axes) {
  const points = Array.from({ length: vertices.length / 3 }, (_, k) => project(vertices, k));
  const corners = normals.map((_, face) => [0, 1, 2].map((corner) => points[faces[3 * face + corner]]));
  const depth = corners.map(([a, b, c]) => a[2] + b[2] + c[2]);
  for (const face of [...normals.keys()].sort((a, b) => depth[a] - depth[b])) {
    const seen = axes.map((axis) => dot(normals[face], axis));
    const light = 0.55 + 0.5 * Math.max(Math.sign(seen[2]) * dot(seen, [-0.35, 0.5, 0.79]), 0);
    pen.fillStyle = pen.strokeStyle = colour(PART.map((channel) => channel * light));
    pen.beginPath();
    for (const [x, y] of corners[face]) pen.lineTo(x, y);
    pen.closePath();
    pen.fill();
    pen.stroke(); // closes the hairline gaps between faces
  }
}

function drawLegend(pen, limit, { height }) {
  pen.scale(devicePixelRatio, devicePixelRatio);
  const top = height / devicePixelRatio - 56;
  Object.assign(pen, { fillStyle: "#f8f9fa", font: "600 14px system-ui, sans-serif" }).fillRect(8, top - 8, 296, 56);
  for (let x = 0; x < 280; x++) Object.assign(pen, { fillStyle: strainColour(x / 140 - 1) }).fillRect(16 + x, top, 1.5, 14);
  for (const [text, x, textAlign] of [[`\u2212${limit} %`, 16, "left"], ["true", 156, "center"], [`+${limit} %`, 296, "right"]]) {
    Object.assign(pen, { fillStyle: INK, textAlign }).fillText(text, x, top + 34);
  }
}
