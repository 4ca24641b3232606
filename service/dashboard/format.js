// Words, numbers and times as the pages show them.

const EN_DASH = "\u2013";

/** The text with a capital first letter. */
export function capitalise(text) {
  return text.charAt(0).toUpperCase() + text.slice(1);
}

/** A number with a fixed count of decimals, or a dash if there is no number. */
export function formatNumber(value, decimals = 0) {
  return value == null ? EN_DASH : value.toFixed(decimals);
}

/** A figure in percent, or a dash if there is no figure. */
export function formatPercent(value, decimals = 2) {
  return value == null ? EN_DASH : `${value.toFixed(decimals)} %`;
}

/** A count with its noun, as in "1 part" and "2 parts". */
export function formatCount(count, noun) {
  return count === 1 ? `1 ${noun}` : `${count} ${noun}s`;
}

/** Seconds since 1970 as a local time of day without its seconds, as in 14:05. */
export function formatMinute(seconds) {
  return new Date(1000 * seconds).toLocaleTimeString("en-GB", { timeStyle: "short" });
}

/** Seconds since 1970 as a local time of day. The British form is the one with 24 hours, as in 14:05:09. */
export function formatTime(seconds) {
  return new Date(1000 * seconds).toLocaleTimeString("en-GB");
}

/** Seconds since 1970 as a local date and time. The Swedish form is the one like ISO's, as in 2026-03-01 14:05:09. */
export function formatDateTime(seconds) {
  return new Date(1000 * seconds).toLocaleString("sv-SE");
}
