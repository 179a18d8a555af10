// What is typed in a field, to values and back. `options` are the schemas that one value may have, and `isPercent`
// says that its numbers are shown in percent.

import { isDigits, wholeNumber } from "../json-value.js";

const NUMBER = /^([+-]?(?:\d+\.?\d*|\.\d+))(?:e([+-]?\d{1,3}))?(%|bps?|k|m|bn)?$/i;
const GROUPED = /^[+-]?[1-9]\d{0,2}(,\d{3})+(?![\d,])/;
const POWERS = { "%": -2, bp: -4, bps: -4, k: 3, m: 6, bn: 9 };
const ISO_DATE = /^\d{4}-\d\d-\d\d$/;
const MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"];
const WORDED_DATE = new RegExp(`\\b(\\d\\d?)[ -]?(${MONTHS.join("|")})[a-z]*[ -]?(\\d{4}|\\d\\d)\\b`, "gi");
const TRUTHS = new Map(Object.entries({ true: true, yes: true, false: false, no: false }));
const GAP = "-";

/** Text that is no value of its field. */
export class Slip extends Error {}

export const isNumeric = ({ type }) => type === "number" || type === "integer";
const isFreeText = (option) => option.type === "string" && !option.enum && !option.format && !option.pattern;
const isDate = ({ format }) => format === "date";
const isTenor = ({ pattern }) => Boolean(pattern) && new RegExp(pattern).test("6M");
export const takesTimes = (options) => options.some((option) => isDate(option) || isTenor(option));

const twoDigits = (number) => String(number).padStart(2, "0");
const isoDate = (year, month, day) => `${year}-${twoDigits(month)}-${twoDigits(day)}`;

export function today() {
  const now = new Date();
  return isoDate(now.getFullYear(), now.getMonth() + 1, now.getDate());
}

/** Dates in words as ISO dates. 03/04/27 is left to be refused, since desks read it in two ways. */
export function withIsoDates(text) {
  const iso = (_, day, month, year) => isoDate(year.padStart(4, "20"), MONTHS.indexOf(month.toLowerCase()) + 1, day);
  return text.replace(WORDED_DATE, iso).replace(/\btoday\b/gi, today);
}

/** Moves the decimal point in the text, since 0.07 × 100 is not 7. */
export function timesTenTo(value, power) {
  const [digits, exponent] = value.toExponential().split("e");
  return Number(`${digits}e${Number(exponent) + power}`);
}

function readNumber(word, isPercent, isAmongOthers) {
  // In a list, 100,105 may be two numbers. 100,000 cannot.
  const isGrouped = GROUPED.test(word) && (!isAmongOthers || /,0/.test(word));
  const [, digits, exponent = 0, suffix] = (isGrouped ? word.replaceAll(",", "") : word).match(NUMBER) ?? [];
  if (digits === undefined) return undefined;
  const power = Number(exponent) + (suffix ? POWERS[suffix.toLowerCase()] : isPercent ? -2 : 0);
  const value = power === 0 && /^[1-9]\d*$/.test(digits) ? wholeNumber(digits) : Number(`${digits}e${power}`);
  return isDigits(value) || Number.isFinite(value) ? value : undefined;
}

function checked(value, { type, minimum = -Infinity, maximum = Infinity }, isPercent) {
  if (isDigits(value)) return value;
  const written = (limit) => `${writeNumber(limit, isPercent)}${isPercent ? "%" : ""}`;
  if (type === "integer" && !Number.isInteger(value)) throw new Slip("Give a whole number.");
  if (value > maximum) throw new Slip(`Give at most ${written(maximum)}.`);
  if (value < minimum)
    throw new Slip(
      value <= 0 && minimum > 0 && minimum < 1e-9 ? "Give a number above 0." : `Give at least ${written(minimum)}.`,
    );
  return value;
}

function expectation(word, options, isAmongOthers) {
  if (word.includes(",")) {
    return isAmongOthers ? "Use a decimal point, and put a space after each comma of a list." : "Use a decimal point.";
  }
  const kinds = [
    options.some(isDate) && "a date such as 2027-06-18 or 18 Jun 27",
    options.some(isTenor) && "a tenor such as 6M",
    options.some(isNumeric) && (takesTimes(options) ? "years" : "a number"),
    options.some(({ type }) => type === "boolean") && "true or false",
  ];
  return `“${word}” is not understood. Give ${kinds.filter(Boolean).join(", or ") || "another value"}.`;
}

function readWord(word, options, isPercent, isAmongOthers) {
  const numeric = options.find(({ type }) => type === "number") ?? options.find(isNumeric);
  if (options.some(isFreeText)) {
    // An asset may be given by its position, but 7203 is a ticker.
    const isNumber = numeric && Number.isFinite(Number(word)) && String(Number(word)) === word;
    return isNumber && (numeric.type === "number" || /^\d\d?$/.test(word)) ? Number(word) : word;
  }
  const choices = options.flatMap((option) => option.enum ?? option.const ?? []);
  const choice = choices.find((each) => String(each).toLowerCase() === word.toLowerCase());
  if (choice !== undefined) return choice;
  if (options.some(({ type }) => type === "boolean") && TRUTHS.has(word.toLowerCase()))
    return TRUTHS.get(word.toLowerCase());
  if (options.some(isDate) && ISO_DATE.test(word)) return word;
  const matches = (text) => options.some(({ pattern }) => pattern && new RegExp(pattern, "u").test(text));
  const spelling = [word, word.toUpperCase(), word.toLowerCase()].find(matches);
  if (spelling !== undefined) return spelling;
  const number = numeric && readNumber(word, isPercent, isAmongOthers);
  if (number !== undefined) return checked(number, numeric, isPercent);
  // The service knows which name was meant, and what a pattern stands for.
  if (!numeric && !takesTimes(options)) return word;
  throw new Slip(expectation(word, options, isAmongOthers));
}

const tidy = (text, options) => (options.some(isDate) ? withIsoDates(text) : text).replace(/(\d) +(%|bp)/gi, "$1$2");
const wordsOf = (text) => text.split(/,?[\s;]+|,$/).filter(Boolean);

/** The value of a "text" shape; undefined for no text. A comma at the end makes a list of one. */
export function readText(typed, { single, items }, isPercent) {
  const text = typed.trim();
  if (!text) return undefined;
  if (items.length === 0)
    return readWord(single.some(isFreeText) ? text : tidy(text, single), single, isPercent, false);
  const words = items.some(isFreeText)
    ? text
        .split(/[;\n]/)
        .map((word) => word.trim())
        .filter(Boolean)
    : wordsOf(items.some(isNumeric) ? tidy(text, items) : tidy(text, items).replaceAll(",", " "));
  if (words.length === 1 && single.length > 0 && !/[,;]$/.test(text))
    return readWord(words[0], single, isPercent, true);
  return words.map((word) => readWord(word, items, isPercent, true));
}

/** Text that cannot be read is kept as it is, for the service to refuse by its field. */
export function readOrKeep(typed, shape, isPercent) {
  try {
    return readText(typed, shape, isPercent);
  } catch (error) {
    if (error instanceof Slip) return typed;
    throw error;
  }
}

/** One row for each line. An empty cell of a pasted table, or a dash, is a gap. */
export function readGrid(typed, { items }, isPercent) {
  const cellsOf = (line) => (line.includes("\t") ? line.split("\t").map((cell) => cell.trim() || GAP) : wordsOf(line));
  const read = (word) => (word === GAP ? null : readWord(word, items, isPercent, true));
  const lines = tidy(typed, items)
    .split("\n")
    .filter((line) => line.trim());
  return lines.length > 0 ? lines.map((line) => cellsOf(line).map(read)) : undefined;
}

function writeNumber(value, isPercent, isAmongOthers = false) {
  const plain = String(isPercent ? timesTenTo(value, 2) : value);
  const grouped = plain.replace(/^-?\d{5,}(?=\.\d+$|$)/, (whole) => whole.replace(/\B(?=(\d{3})+$)/g, ","));
  return !isAmongOthers || /,0/.test(grouped) ? grouped : plain;
}

function writeWord(value, options, isPercent, isAmongOthers) {
  if (value === null) return GAP;
  if (isDigits(value)) return value.rawJSON;
  const isAmount = typeof value === "number" && !options.some(isFreeText);
  return isAmount ? writeNumber(value, isPercent, isAmongOthers) : String(value);
}

export function writeText(value, { single, items }, isPercent) {
  if (value === undefined) return "";
  if (!Array.isArray(value)) return writeWord(value, single, isPercent, items.length > 0);
  const separator = items.some(isFreeText) ? ";" : ",";
  const text = value.map((item) => writeWord(item, items, isPercent, true)).join(`${separator} `);
  return value.length === 1 && single.length > 0 ? text + separator : text;
}

export function writeGrid(value, { items }, isPercent) {
  if (!Array.isArray(value)) return value ?? "";
  const rows = value.map((row) => row.map((cell) => writeWord(cell, items, isPercent, true)));
  const width = rows.flat().reduce((widest, cell) => Math.max(widest, cell.length), 0);
  return rows.map((row) => row.map((cell) => cell.padStart(width)).join("  ")).join("\n");
}
