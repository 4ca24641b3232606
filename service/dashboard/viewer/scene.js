// Draws a part and its mark on a 2D canvas, because panel PCs often lack WebGL.
//
// A scene comes from curvemark/export/scene.py. Its lists are flat: `vertices` has x, y and z in mm for each vertex,
// and `faces` has three vertex indices for each triangle. If the part has a mark, the scene also has a `report`, and
// under `corrected` and `uncorrected` it has `lines`, with two points for each short line, and each line's `strain`.
// A tray's scene has an entry in `parts` for each part, as in a report.

import { Projection } from "./projection.js";
import { drawPart } from "./shading.js";
import { cross, subtract, tripleAt, triples } from "./vectors.js";

const INK_COLOUR = "#1d2430";
const UNCORRECTED_COLOUR = "#c4262e";
const NUMBER_RADIUS = 12; // of the disc with a part's number, in CSS pixels

// The strain map runs from blue, where the mark is shrunk, through grey to red, where it is stretched.
const SHRUNK_RGB = [33, 102, 172];
const TRUE_RGB = [120, 128, 140];
const STRETCHED_RGB = [200, 30, 45];
const COLOUR_STEPS = 8; // to each side of grey
const STRAIN_SCALE_STEP_PCT = 5; // the scale ends at a multiple of this

// At a zoom of 1, the canvas spans at least this many times the mark, or the part if it has no mark.
const VIEW_IN_MARKS = 1.5;
const VIEW_IN_PARTS = 1.15;
const HEIGHT_IN_VIEW = 0.25; // the share of a part's height that adds to its outline when it is seen aslant
const PIVOT_DEPTH_MM = 4; // the view turns about a point this far below the mark's centre

// The strain map's legend, in CSS pixels.
const LEGEND = {
  background: "#f8f9fa",
  font: "600 14px system-ui, sans-serif",
  margin: 8, // from the canvas's edges to the legend
  padding: 8, // from the legend's edges to its bar of colours
  height: 56,
  barWidth: 280,
  barHeight: 14,
  stripeWidth: 1.5, // the stripes are one pixel apart, and overlap so that no gap shows
  textBaseline: 34, // below the top of the bar
};

/** Add to a scene what no turn or zoom changes: its faces' `normals`, and the `centre` and `size` of the view. */
export function prepareScene(scene, showsWholePart = false) {
  const normals = faceNormals(scene);
  const parts = scene.parts ?? [];
  const isOneMark = scene.report && parts.length === 0;
  const { centre, size } = isOneMark && !showsWholePart ? frameMark(scene.report) : framePart(scene.vertices);
  return { ...scene, parts, normals, centre, size };
}

/**
 * Draw a prepared scene on a blank canvas, and return the projection that was used. `view` has the `yaw`, `pitch`,
 * `zoom`, `mode` and `showStrain`.
 */
export function drawScene(context, scene, view) {
  const projection = new Projection(context.canvas, scene, view);
  drawPart(context, scene, projection);
  drawNumbers(context, scene, projection);
  if (scene.report) drawMark(context, scene, projection, view);
  return projection;
}

/** The centre, and the width and height in mm, of a view that shows the mark with room around it. */
function frameMark(report) {
  const [x, y, z] = report.at_mm;
  const longerSide = Math.max(...report.pattern.size_mm);
  return { centre: [x, y, z - PIVOT_DEPTH_MM], size: [VIEW_IN_MARKS * longerSide, VIEW_IN_MARKS * longerSide] };
}

/** The centre, and the width and height in mm, of a view that shows the whole part. */
function framePart(vertices) {
  const x = rangeAlong(vertices, 0);
  const y = rangeAlong(vertices, 1);
  const z = rangeAlong(vertices, 2);
  const size = [x, y].map(({ length }) => VIEW_IN_PARTS * (length + HEIGHT_IN_VIEW * z.length));
  return { centre: [x.middle, y.middle, z.middle], size };
}

/** The middle and the length of the range that the vertices cover along one axis. */
function rangeAlong(vertices, axis) {
  const coordinates = vertices.filter((_, index) => index % 3 === axis);
  const lowest = Math.min(...coordinates);
  const highest = Math.max(...coordinates);
  return { middle: (lowest + highest) / 2, length: highest - lowest };
}

/** The unit normal of each face. It may point to either side, and it is zero for a face without area. */
function faceNormals({ vertices, faces }) {
  return triples(faces).map((corners) => {
    const [a, b, c] = corners.map((vertex) => tripleAt(vertices, vertex));
    const normal = cross(subtract(b, a), subtract(c, a));
    const length = Math.hypot(...normal) || 1;
    return normal.map((component) => component / length);
  });
}

/** Write each part's number on it, above its mark. A part that was left out has a red one, in its middle. */
function drawNumbers(context, { parts, report }, projection) {
  const radius = NUMBER_RADIUS * devicePixelRatio;
  context.font = `600 ${radius * 1.2}px system-ui, sans-serif`;
  context.textAlign = "center";
  context.textBaseline = "middle";
  for (const part of parts) {
    const hasMark = Boolean(part.paths);
    const { x, y } = projection.project(hasMark ? part.at_mm : part.middle_mm);
    const aboveMark = hasMark ? (report.pattern.size_mm[1] / 2) * projection.pixelsPerMm + 1.5 * radius : 0;
    context.fillStyle = part.error ? UNCORRECTED_COLOUR : INK_COLOUR;
    context.beginPath();
    context.arc(x, y - aboveMark, radius, 0, 2 * Math.PI);
    context.fill();
    context.fillStyle = LEGEND.background;
    context.fillText(part.number, x, y - aboveMark);
  }
  context.textBaseline = "alphabetic";
}

/** Draw the mark that the view asks for, with lines as wide as the laser's spot. "both" has no strain map. */
function drawMark(context, scene, projection, { mode, showStrain }) {
  context.lineWidth = Math.max(scene.spot_mm * projection.pixelsPerMm, 1);
  context.lineCap = "round";
  if (mode === "both") {
    drawLines(context, scene.uncorrected, projection, () => UNCORRECTED_COLOUR);
    drawLines(context, scene.corrected, projection, () => INK_COLOUR);
  } else if (showStrain) {
    const limitPct = strainScaleLimit(scene.report);
    drawLines(context, scene[mode], projection, (strainPct) => strainColour(strainPct / limitPct));
    drawLegend(context, limitPct);
  } else {
    drawLines(context, scene[mode], projection, () => INK_COLOUR);
  }
}

/** Draw a mark's lines in the colours that `colourOf` gives for their strain. Lines of one colour are one path. */
function drawLines(context, { lines, strain }, projection, colourOf) {
  const pathsByColour = new Map();
  for (const [line, strainPct] of strain.entries()) {
    const colour = colourOf(strainPct);
    if (!pathsByColour.has(colour)) pathsByColour.set(colour, new Path2D());
    const path = pathsByColour.get(colour);
    const start = projection.project(tripleAt(lines, 2 * line));
    const end = projection.project(tripleAt(lines, 2 * line + 1));
    path.moveTo(start.x, start.y);
    path.lineTo(end.x, end.y);
  }
  for (const [colour, path] of pathsByColour) {
    context.strokeStyle = colour;
    context.stroke(path);
  }
}

/** The strain in % at which the colours end. The uncorrected mark sets it for both, so that they can be compared. */
function strainScaleLimit(report) {
  const steps = Math.ceil(report.uncorrected.worst_strain_pct / STRAIN_SCALE_STEP_PCT);
  return Math.max(steps, 1) * STRAIN_SCALE_STEP_PCT;
}

/** The colour of a strain, given as a share of the scale from -1 to 1. The square root makes small strains visible. */
function strainColour(share) {
  const strength = Math.sqrt(Math.min(Math.abs(share), 1));
  const steppedStrength = Math.round(COLOUR_STEPS * strength) / COLOUR_STEPS;
  const fullRgb = share < 0 ? SHRUNK_RGB : STRETCHED_RGB;
  const rgb = TRUE_RGB.map((grey, channel) => grey + steppedStrength * (fullRgb[channel] - grey));
  return cssColour(rgb);
}

/** Draw the strain map's scale in the lower left corner. */
function drawLegend(context, limitPct) {
  context.save();
  context.scale(devicePixelRatio, devicePixelRatio);
  const canvasHeight = context.canvas.height / devicePixelRatio;
  const top = canvasHeight - LEGEND.margin - LEGEND.height;
  const width = LEGEND.barWidth + 2 * LEGEND.padding;
  context.fillStyle = LEGEND.background;
  context.fillRect(LEGEND.margin, top, width, LEGEND.height);

  const barLeft = LEGEND.margin + LEGEND.padding;
  const barTop = top + LEGEND.padding;
  const halfBar = LEGEND.barWidth / 2;
  for (let x = 0; x < LEGEND.barWidth; x++) {
    context.fillStyle = strainColour(x / halfBar - 1);
    context.fillRect(barLeft + x, barTop, LEGEND.stripeWidth, LEGEND.barHeight);
  }

  const labels = [
    { text: `\u2212${limitPct} %`, x: barLeft, align: "left" },
    { text: "true", x: barLeft + halfBar, align: "center" },
    { text: `+${limitPct} %`, x: barLeft + LEGEND.barWidth, align: "right" },
  ];
  context.font = LEGEND.font;
  context.fillStyle = INK_COLOUR;
  for (const { text, x, align } of labels) {
    context.textAlign = align;
    context.fillText(text, x, barTop + LEGEND.textBaseline);
  }
  context.restore();
}

/** Red, green and blue, each from 0 to 255, as a colour for the canvas. */
function cssColour(rgb) {
  const [red, green, blue] = rgb.map(Math.round);
  return `rgb(${red},${green},${blue})`;
}
