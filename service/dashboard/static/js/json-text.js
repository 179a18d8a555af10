// JSON as text in the editor: laying it out, and finding the place that an error names.

const LINE_WIDTH = 88;
const TOKEN = /"(?:[^"\\\n]|\\.)*"|[{}[\],:]|[^\s{}[\],:"]+/g;

const isScalar = (value) => value === null || typeof value !== "object";

/** Indented JSON in which whatever fits on a line stays on one. `taken` is the width of the key before it. */
export function layOut(value, indent = "", taken = 0) {
  if (isScalar(value)) return JSON.stringify(value);
  const isList = Array.isArray(value);
  const inner = `${indent}  `;
  const items = Object.entries(value).map(([name, item]) => {
    const key = isList ? "" : `${JSON.stringify(name)}: `;
    return key + layOut(item, inner, key.length);
  });
  const [open, close] = isList ? "[]" : "{}";
  const oneLine = open + items.join(", ") + close;
  const fits = !oneLine.includes("\n") && indent.length + taken + oneLine.length <= LINE_WIDTH;
  if (indent && (fits || (isList && value.every(isScalar)))) return oneLine;
  return `${open}\n${items.map((item) => inner + item).join(",\n")}\n${indent}${close}`;
}

/** The `{start, end}` of what an error points at: its field, else the nearest enclosing one, else a line and column. */
export function locate(text, { field, message }) {
  return field ? locateField(text, field) : locatePosition(text, message);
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
