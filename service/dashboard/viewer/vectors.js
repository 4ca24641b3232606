// Vectors of three numbers, and the flat lists in which a scene holds them.

/** The point or the face with this index, from a flat list that has three numbers for each. */
export function tripleAt(values, index) {
  return values.slice(3 * index, 3 * index + 3);
}

/** All points or faces of a flat list that has three numbers for each. */
export function triples(values) {
  return Array.from({ length: values.length / 3 }, (_, index) => tripleAt(values, index));
}

/** The vector u - v. */
export function subtract(u, v) {
  return [u[0] - v[0], u[1] - v[1], u[2] - v[2]];
}

/** The dot product of two vectors. */
export function dot(u, v) {
  return u[0] * v[0] + u[1] * v[1] + u[2] * v[2];
}

/** The cross product of two vectors. */
export function cross(u, v) {
  return [u[1] * v[2] - u[2] * v[1], u[2] * v[0] - u[0] * v[2], u[0] * v[1] - u[1] * v[0]];
}
