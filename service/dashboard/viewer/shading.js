// Paints a part pixel by pixel, with a depth for each. Sorting whole faces would fail on a CAD model's long triangles.

import { dot, triples } from "./vectors.js";

const PART_RGB = [226, 214, 196];
const OPAQUE = 255;
const NO_FACE = -1;

// The light comes from the upper left, in front. Its axes are the view's: right, up, and toward the eye.
const TOWARD_LIGHT = [-0.35, 0.5, 0.79];
const AMBIENT_LIGHT = 0.55;
const DIRECT_LIGHT = 0.5;

// An edge is drawn where neighbouring pixels show faces at an angle, or one far behind the other.
const EDGE_BRIGHTNESS = 0.5;
const CREASE_COSINE = Math.cos((40 * Math.PI) / 180);
const STEP_PIXELS = 8;

/** Paint the part of a prepared scene on a blank canvas. */
export function drawPart(context, scene, projection) {
  const { width, height } = context.canvas;
  const { faceAt, nearnessAt } = nearestFaces(scene, projection, width, height);
  const brightnessOf = scene.normals.map((normal) => brightness(projection.rotate(normal)));
  const stepMm = STEP_PIXELS / projection.pixelsPerMm;

  const isEdge = (pixel, neighbour) => {
    const face = faceAt[pixel];
    const other = faceAt[neighbour] ?? face;
    if (other === face) return false;
    if (other === NO_FACE) return true;
    const isCrease = Math.abs(dot(scene.normals[face], scene.normals[other])) < CREASE_COSINE;
    return isCrease || Math.abs(nearnessAt[pixel] - nearnessAt[neighbour]) > stepMm;
  };

  const image = context.createImageData(width, height);
  for (let pixel = 0; pixel < faceAt.length; pixel++) {
    if (faceAt[pixel] === NO_FACE) continue;
    const isOutline = faceAt[pixel - 1] === NO_FACE || faceAt[pixel - width] === NO_FACE;
    const isDark = isOutline || isEdge(pixel, pixel + 1) || isEdge(pixel, pixel + width);
    const light = isDark ? EDGE_BRIGHTNESS : brightnessOf[faceAt[pixel]];
    for (let channel = 0; channel < 3; channel++) image.data[4 * pixel + channel] = light * PART_RGB[channel];
    image.data[4 * pixel + 3] = OPAQUE;
  }
  context.putImageData(image, 0, 0);
}

/** How bright a face with this normal is, in the view's axes. The side that faces the eye is the one lit. */
function brightness(normal) {
  const side = Math.sign(normal[2]);
  return AMBIENT_LIGHT + DIRECT_LIGHT * Math.max(side * dot(normal, TOWARD_LIGHT), 0);
}

/** For each pixel, row by row, the index of the nearest face and its nearness to the eye in mm. */
function nearestFaces({ vertices, faces }, projection, width, height) {
  const faceAt = new Int32Array(width * height).fill(NO_FACE);
  const nearnessAt = new Float32Array(width * height).fill(-Infinity);
  const points = triples(vertices).map((vertex) => projection.project(vertex));

  for (const [face, corners] of triples(faces).entries()) {
    const [top, middle, bottom] = corners.map((vertex) => points[vertex]).sort((first, second) => first.y - second.y);
    const endRow = Math.min(Math.ceil(bottom.y), height);
    for (let row = Math.max(Math.ceil(top.y), 0); row < endRow; row++) {
      const onLongSide = crossing(top, bottom, row);
      const onShortSide = row < middle.y ? crossing(top, middle, row) : crossing(middle, bottom, row);
      const slope = (onShortSide.nearness - onLongSide.nearness) / (onShortSide.x - onLongSide.x);
      const firstColumn = Math.max(Math.ceil(Math.min(onLongSide.x, onShortSide.x)), 0);
      const endColumn = Math.min(Math.ceil(Math.max(onLongSide.x, onShortSide.x)), width);
      for (let column = firstColumn; column < endColumn; column++) {
        const pixel = row * width + column;
        const nearness = onLongSide.nearness + slope * (column - onLongSide.x);
        if (nearness <= nearnessAt[pixel]) continue;
        nearnessAt[pixel] = nearness;
        faceAt[pixel] = face;
      }
    }
  }
  return { faceAt, nearnessAt };
}

/** Where the side between two projected points crosses a row of pixels. */
function crossing(upper, lower, row) {
  const share = (row - upper.y) / (lower.y - upper.y);
  return {
    x: upper.x + share * (lower.x - upper.x),
    nearness: upper.nearness + share * (lower.nearness - upper.nearness),
  };
}
