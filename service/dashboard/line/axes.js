// Where the ticks of a chart's axes go.

const ROUND_STEPS = [1, 2, 5, 10];
const TIME_STEPS_S = [10, 15, 30, 60, 120, 180, 240, 360, 720].map((minutes) => 60 * minutes);
const ROUNDING = 1e-9; // a value this close to a tick, in steps, counts as on it

/** Round values that cover `least` to `greatest` in about `mostSteps` steps, with the decimals that they need. */
export function valueTicks(least, greatest, mostSteps) {
  const exactStep = (greatest - least) / mostSteps;
  const decade = 10 ** Math.floor(Math.log10(exactStep));
  const step = decade * ROUND_STEPS.find((factor) => factor * decade >= exactStep * (1 - ROUNDING));
  const first = Math.floor(least / step + ROUNDING);
  const last = Math.ceil(greatest / step - ROUNDING);
  const values = Array.from({ length: last - first + 1 }, (_, index) => (first + index) * step);
  const decimals = Math.max(0, Math.ceil(-Math.log10(step) - ROUNDING));
  return { values, decimals };
}

/** At most `mostTicks` round times of the local day between `start` and `end`. All are in seconds since 1970. */
export function timeTicks(start, end, mostTicks) {
  const step = TIME_STEPS_S.find((length) => (end - start) / length <= mostTicks) ?? TIME_STEPS_S.at(-1);
  const zoneLag = 60 * new Date(1000 * end).getTimezoneOffset();
  const ticks = [];
  for (let time = step * Math.ceil((start - zoneLag) / step) + zoneLag; time <= end; time += step) {
    ticks.push(time);
  }
  return ticks;
}
