// JSON as text in the editor: laying it out, and finding the place that an error names.

import { isScalar } from "./json-value.js";

const LINE_WIDTH = 88;
const TOKEN = /"(?:[^"\\\n]|\\.)*"|[{}[\],:]|[^\s{}[\],:"]+/g;
const CHARACTER = /\\u[\da-f]{4}|\\.|./giu; // of a JSON string, as it is written

/** Indented JSON in which whatever fits on a line stays on one. `taken` is the width of the key before it. */
export function layOut(value, indent = "", taken = 0) {
  if (isScalar(value)) return JSON.stringify(value);
  const isList = Array.isArray(value);
  const inner = `${indent}  `;
  const items = Object.entries(value).map(([name, item]) => {
    const key = isList ? "" : `${JSON.stringify(name)}: `;
    const isScript = name === "do" && Array.isArray(item) && item.length > 1;
    return (
      key +
      (isScript
        ? inRows(
            "[]",
            item.map((line) => layOut(line)),
            inner,
          )
        : layOut(item, inner, key.length))
    );
  });
  const brackets = isList ? "[]" : "{}";
  const oneLine = brackets[0] + items.join(", ") + brackets[1];
  const fits = !oneLine.includes("\n") && indent.length + taken + oneLine.length <= LINE_WIDTH;
  if (indent && (fits || (isList && value.every(isScalar)))) return oneLine;
  return inRows(brackets, items, indent);
}

function inRows([open, close], items, indent) {
  return `${open}\n${items.map((item) => `${indent}  ${item}`).join(",\n")}\n${indent}${close}`;
}

/** The `{start, end}` of what an error points at: its field, else the nearest enclosing one, else a line and column. */
export function locate(text, { field, message }) {
  if (!field) return locatePosition(text, message);
  return locateInScript(text, field, message) ?? locateField(text, field);
}

/** The word at a line and column of the script in `field`, which is one string or a list of them. */
function locateInScript(text, field, message) {
  const [, line, column] = message.match(/^Line (\d+), column (\d+):/)?.map(Number) ?? [];
  if (!line) return null;
  const lines = [];
  for (const { path, start, end } of places(text)) {
    const token = text.slice(start, end);
    const isKey = /^\s*:/.test(text.slice(end));
    if (isKey || !token.startsWith('"') || !`${path}.`.startsWith(`${field}.`)) continue;
    lines.push([]);
    // The closing quote is kept, for an error that points past the end of a line.
    for (const { 0: character, index } of token.slice(1).matchAll(CHARACTER)) {
      lines.at(-1).push(start + 1 + index);
      if (character === "\\n") lines.push([]);
    }
  }
  const start = lines[line - 1]?.[column - 1];
  return start === undefined ? null : { start, end: start + text.slice(start).match(/\w+|./)[0].length };
}

function locatePosition(text, message) {
  const [, line, column] = message.match(/line (\d+), column (\d+)/) ?? [];
  if (!line) return null;
  const before = text.split("\n").slice(0, line - 1);
  const start = before.reduce((length, each) => length + each.length + 1, column - 1);
  return { start, end: start + 1 };
}

function locateField(text, field) {
  let best = null;
  for (const place of places(text)) {
    const encloses = `${field}.`.startsWith(`${place.path}.`);
    if (encloses && place.path.length >= (best?.path.length ?? 0)) best = place;
  }
  return best;
}

/** Each value's dotted path, and the span of the value if it is a scalar, else of its key or opening bracket. */
function* places(text) {
  const open = [];
  for (const { 0: token, index } of text.matchAll(TOKEN)) {
    const parent = open.at(-1);
    const span = { start: index, end: index + token.length };
    if (token === "}" || token === "]") {
      open.pop();
    } else if (token === "," && parent) {
      parent.name = parent.isList ? parent.name + 1 : null;
    } else if (parent?.name === null) {
      Object.assign(parent, { name: token.slice(1, -1), keySpan: span });
    } else if (token !== ":") {
      const opens = token === "{" || token === "[";
      if (parent) yield { path: open.map(({ name }) => name).join("."), ...((opens && parent.keySpan) || span) };
      if (opens) open.push({ isList: token === "[", name: token === "[" ? 0 : null });
    }
  }
}
