// Numbers and times as text. Numbers use a decimal point everywhere, as the requests do.

const MOST_DIGITS = 10;
const EXACT_DIGITS = 7;
const COLUMN_DIGITS = 5;
const MOST_DECIMALS = 12;
const DAY_MS = 86_400_000;
export const DAYS_PER_YEAR = 365;

const magnitude = (value) => (value ? Math.floor(Math.log10(Math.abs(value))) : 0);
const clamped = (decimals) => Math.min(Math.max(decimals, 0), MOST_DECIMALS);
const formats = [];

export function fixed(value, decimals = 0) {
  formats[decimals] ??= new Intl.NumberFormat("en-US", {
    minimumFractionDigits: decimals,
    maximumFractionDigits: decimals,
    signDisplay: "negative",
  });
  return formats[decimals].format(value);
}

/** The decimals that show two digits of the standard error: any more would be noise. */
function decimalsOf(value, error) {
  const size = Math.abs(value) < 10 ** -MOST_DECIMALS ? 0 : magnitude(value);
  const isExact = error <= 10 ** (size - MOST_DIGITS);
  return clamped(isExact ? Math.max(EXACT_DIGITS - 1 - size, 2) : 1 - magnitude(error));
}

/** `{value, error, write}`: the two as text, and a function that writes other numbers to the same decimals. */
export function estimate({ value, standard_error: error }) {
  const write = (number) => fixed(number, decimalsOf(value, error));
  return { value: write(value), error: error ? write(error) : "0", write };
}

/** A standard error by itself, to two digits. */
export const errorText = (error) => (error ? fixed(error, clamped(1 - magnitude(error))) : "–");

export const priceOf = (result) => estimate({ value: result.price, standard_error: result.standard_error });

/** A function that writes any of `values` to the same decimals, so that they line up. */
export function columnOf(values) {
  const largest = values.reduce((most, value) => Math.max(most, Math.abs(value ?? 0)), 0);
  const decimals = clamped(COLUMN_DIGITS - 1 - magnitude(largest));
  return (value) => (value == null ? "–" : fixed(value, decimals));
}

export const percent = (fraction, decimals = 0) => `${fixed(100 * fraction, decimals)}%`;
export const years = (time) => fixed(time, 4);
export const inFull = (value) => value.toLocaleString("en-US", { maximumFractionDigits: MOST_DECIMALS });
export const signed = (text) => (/^[\d.,]*[1-9]/.test(text) ? `+${text}` : text);
export const counted = (count, noun) => `${fixed(count)} ${noun}${count === 1 ? "" : "s"}`;
export const capitalised = (text) => text.replace(/^./, (first) => first.toUpperCase());
export const pfeName = (result) => `PFE ${Number((100 * result.quantile).toPrecision(10))}%`;

/** The moment `time` years after a valuation date, in milliseconds. The service's years are ACT/365F. */
export const momentAfter = (valuationDate, time) =>
  Date.parse(valuationDate) + Math.round(time * DAYS_PER_YEAR * DAY_MS);

/** A time as the nearest date, or as years if there is no valuation date. */
export function dateOrYears(valuationDate, time) {
  return valuationDate
    ? new Date(momentAfter(valuationDate, time) + DAY_MS / 2).toISOString().slice(0, 10)
    : years(time);
}

export function duration(seconds) {
  if (seconds < 1) return `${fixed(Math.max(seconds, 0) * 1000)} ms`;
  if (seconds < 60) return `${fixed(seconds, 1)} s`;
  return `${Math.floor(seconds / 60)} min ${Math.floor(seconds % 60)} s`;
}

/** Local time, with the day unless it is today. */
export function clock(timestamp) {
  const moment = new Date(timestamp);
  const time = moment.toLocaleTimeString("en-GB");
  if (moment.toDateString() === new Date().toDateString()) return time;
  return `${moment.toLocaleDateString("en-GB", { day: "numeric", month: "short" })} ${time}`;
}
