// Where a straight line meets the part of a scene.

import { cross, dot, subtract, tripleAt, triples } from "../../viewer/vectors.js";

const SLACK = 1e-9; // so that a line through the side of two faces does not slip between them

/** The point of the part that is seen first along the line through `point`, from far away in `direction`. */
export function firstHit({ vertices, faces }, point, direction) {
  let nearest = -Infinity;
  for (const face of triples(faces)) {
    const [a, b, c] = face.map((vertex) => tripleAt(vertices, vertex));
    nearest = Math.max(nearest, distanceToFace(point, direction, a, b, c));
  }
  return Number.isFinite(nearest) ? point.map((start, axis) => start + nearest * direction[axis]) : undefined;
}

/** The highest point of the part at a station x and y, or undefined if the part is not there. */
export function topAt(scene, x, y) {
  return firstHit(scene, [x, y, 0], [0, 0, 1]);
}

/** How far along the line it meets a triangle, by Möller and Trumbore's method. A miss gives minus infinity. */
function distanceToFace(point, direction, a, b, c) {
  const firstSide = subtract(b, a);
  const secondSide = subtract(c, a);
  const fromCorner = subtract(point, a);
  const p = cross(direction, secondSide);
  const q = cross(fromCorner, firstSide);
  const determinant = dot(firstSide, p);
  const u = dot(fromCorner, p) / determinant;
  const v = dot(direction, q) / determinant;
  const isInside = u >= -SLACK && v >= -SLACK && u + v <= 1 + SLACK;
  return isInside ? dot(secondSide, q) / determinant : -Infinity;
}
