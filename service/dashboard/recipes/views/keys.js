// What the arrow keys mean, on the part and in the layout.

const DIRECTIONS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, 1], ArrowDown: [0, -1] };
const STEP_MM = 1;
const FINE_STEP_MM = 0.1; // with Shift

/** The move in mm, along x and y, that a key stands for. Undefined for any other key. */
export function arrowStep(event) {
  const length = event.shiftKey ? FINE_STEP_MM : STEP_MM;
  return DIRECTIONS[event.key]?.map((share) => share * length);
}
