// A recipe's `tilt`: the degrees by which the part is turned about the station's x, then y, then z axis.

import { rounded } from "./options.js";

const RADIANS_A_DEGREE = Math.PI / 180;
const LEAST_COSINE = 1e-9; // of the turn about y; under it the turns about x and z cannot be told apart

/** The tilt that turns a part as `tilt` does, and then further about one of the station's axes, from 0 to 2. */
export function turnedFurther(tilt, axis, degrees) {
  const turns = [...tilt.entries(), [axis, degrees]];
  const carry = (vector) => turns.reduce((turned, [about, angle]) => rotated(turned, about, angle), vector);
  const x = carry([1, 0, 0]);
  const y = carry([0, 1, 0]);
  const z = carry([0, 0, 1]);

  const cosine = Math.hypot(x[0], x[1]);
  const aboutY = Math.atan2(-x[2], cosine);
  const isLocked = cosine < LEAST_COSINE;
  const aboutX = isLocked ? 0 : Math.atan2(y[2], z[2]);
  const aboutZ = isLocked ? Math.atan2(-y[0], y[1]) : Math.atan2(x[1], x[0]);
  return [aboutX, aboutY, aboutZ].map((radians) => rounded(radians / RADIANS_A_DEGREE));
}

/** A vector turned about an axis, by the right-hand rule. */
function rotated(vector, axis, degrees) {
  const from = (axis + 1) % 3;
  const to = (axis + 2) % 3;
  const cos = Math.cos(degrees * RADIANS_A_DEGREE);
  const sin = Math.sin(degrees * RADIANS_A_DEGREE);
  const turned = [...vector];
  turned[from] = cos * vector[from] - sin * vector[to];
  turned[to] = sin * vector[from] + cos * vector[to];
  return turned;
}
