// The controls in which single values, lists and grids are typed or chosen. Each writes to its slot at every keystroke.

import { button, element, newId } from "../dom.js";
import { parseJson } from "../json-value.js";
import { select } from "../widgets.js";
import { isNumeric, readGrid, readText, Slip, takesTimes, timesTenTo, writeGrid, writeText } from "./typed.js";
import { choiceLabel, describedDefault, isInPercent, isNudged } from "./wording.js";

const PLAIN_TYPING = { spellcheck: false, autocomplete: "off", autocapitalize: "off" };
const MOST_ROWS = 12;
const LINE_LENGTH = 50;

/** Text that cannot be read still goes into the request, so that an earlier value is never priced in its place. */
function bind(control, slot, read, write) {
  const commit = (isSettled) => {
    let value = control.value;
    control.setCustomValidity("");
    try {
      value = read(control.value);
      if (isSettled) control.value = write(value);
    } catch (error) {
      if (!(error instanceof Slip)) throw error;
      control.setCustomValidity(error.message);
    }
    slot.set(value, isSettled);
  };
  control.value = write(slot.get());
  control.oninput = () => commit(false);
  control.onchange = () => commit(true);
}

/** A round step of about a hundredth of the value; for a percentage, a point, or 5 basis points if it is small. */
function stepFor(value, isPercent, isWhole) {
  if (isPercent) return Math.abs(value) >= 0.1 ? 0.01 : 0.0005;
  const size = Math.abs(value) || 100;
  const power = Math.floor(Math.log10(size));
  const step = timesTenTo(size / 10 ** power < 2.5 ? 1 : 5, power - 2);
  return isWhole ? Math.max(step, 1) : step;
}

/** Returns a function that moves the number by so many steps. The step holds until a value is typed, so moves undo. */
function nudger(input, slot, shape, isPercent) {
  let step;
  input.addEventListener("input", () => (step = undefined));
  return (steps) => {
    const value = slot.get() ?? slot.schema.default;
    if (typeof value !== "number") return false;
    step ??= stepFor(value, isPercent, !shape.single.some(({ type }) => type === "number"));
    const moved = Number((value + steps * step).toPrecision(14));
    input.value = writeText(Math.abs(moved) < 1e-9 * step ? 0 : moved, shape, isPercent);
    input.dispatchEvent(new Event("change", { bubbles: true }));
    return true;
  };
}

function placeholderOf(slot, shape, isPercent) {
  const preset = slot.schema.default;
  // A number in a description is not in percent.
  if (describedDefault(slot) && !(isPercent && /^[\d.]*[1-9]/.test(describedDefault(slot))))
    return describedDefault(slot);
  if (preset != null && typeof preset !== "object") return writeText(preset, shape, isPercent);
  if (shape.single.length === 0) return takesTimes(shape.items) ? "Dates, with commas between" : "";
  return takesTimes(shape.single) && shape.single.some(isNumeric) ? "Date or tenor" : "";
}

/** `suggestions` are offered beside those that the schema lists. */
export function textInput(slot, shape, label, suggestions = []) {
  const options = [...shape.single, ...shape.items];
  const isPercent = isInPercent(slot) && options.some(isNumeric);
  const choices = [...new Set([...suggestions, ...options.flatMap((option) => option.enum ?? option.examples ?? [])])];
  const isLong = choices.length === 0 && (shape.single.length === 0 || Array.isArray(slot.get()));
  const input = element(isLong ? "textarea" : "input", {
    ...PLAIN_TYPING,
    placeholder: placeholderOf(slot, shape, isPercent),
  });
  bind(
    input,
    slot,
    (text) => readText(text, shape, isPercent),
    (value) => writeText(value, shape, isPercent),
  );
  // For a browser that does not size the box to its text.
  if (isLong) input.rows = Math.min(Math.ceil((input.value.length + 1) / LINE_LENGTH), MOST_ROWS);
  const box = element(isLong ? "div.box.long" : "div.box", {}, input, isPercent && percentSign());
  if (choices.length > 0) {
    box.append(
      element(
        "datalist",
        { id: newId() },
        choices.map((value) => element("option", { value })),
      ),
    );
    input.setAttribute("list", box.lastChild.id);
  } else if (!isLong && shape.single.some(isNumeric) && !shape.single.some(({ type }) => type === "string")) {
    const nudge = nudger(input, slot, shape, isPercent);
    input.onkeydown = (event) => {
      const steps = { ArrowUp: 1, ArrowDown: -1 }[event.key];
      if (steps && nudge(event.shiftKey ? 10 * steps : steps)) event.preventDefault();
    };
    // The keyboard has the arrow keys, so these stay out of its way.
    const stepper = (sign, verb, steps) =>
      Object.assign(
        button("button.step", sign, () => nudge(steps)),
        { ariaLabel: `${verb} ${label.toLowerCase()}`, tabIndex: -1 },
      );
    if (isNudged(slot)) box.append(stepper("−", "Lower", -1), stepper("+", "Raise", 1));
  }
  return box;
}

const percentSign = () => element("span.unit", { ariaHidden: true }, "%");

export function gridInput(slot, shape) {
  const isPercent = isInPercent(slot);
  const rows = Math.min(Math.max(slot.get()?.length ?? 0, 3), MOST_ROWS);
  const area = element("textarea.grid", {
    ...PLAIN_TYPING,
    rows,
    wrap: "off",
    placeholder: "Type rows, or paste a table",
  });
  bind(
    area,
    slot,
    (text) => readGrid(text, shape, isPercent),
    (value) => writeGrid(value, shape, isPercent),
  );
  return element("div.box.long", {}, area, isPercent && percentSign());
}

/** For a value that the schemas do not allow, which must stay in sight until it is mended or cleared. */
export function jsonInput(slot) {
  const area = element("textarea.grid", { ...PLAIN_TYPING, rows: 1 });
  const read = (text) => {
    try {
      return text.trim() ? parseJson(text) : undefined;
    } catch {
      throw new Slip("Give JSON, or nothing.");
    }
  };
  bind(area, slot, read, (value) => JSON.stringify(value) ?? "");
  return element("div.box.long.as-json", {}, area);
}

export function choiceInput(slot, values) {
  const labelFor = (value) => (typeof value === "boolean" ? (value ? "Yes" : "No") : choiceLabel(value));
  const chosen = slot.get();
  const preset = slot.schema.default ?? values.find((value) => value === describedDefault(slot));
  const nothing = slot.isRequired ? "Choose…" : preset == null ? "Default" : `Default: ${labelFor(preset)}`;
  const choices = [...new Set([...values, chosen ?? values[0]])].map((value) => [value, labelFor(value)]);
  if (!slot.isRequired || chosen === undefined) choices.unshift([undefined, nothing]);
  return select(choices, chosen, (value) => slot.set(value, true));
}

export function checkboxes(slot, values) {
  const chosen = slot.get() ?? [];
  const all = [...new Set([...values, ...chosen])];
  const onchange = () => {
    const ticked = all.filter((_, position) => boxes[position].checked);
    slot.set(ticked.length > 0 ? ticked : undefined, true);
  };
  const boxes = all.map((value) => element("input", { type: "checkbox", checked: chosen.includes(value), onchange }));
  return element(
    "div.ticks",
    {},
    boxes.map((box, position) => element("label", {}, box, choiceLabel(all[position]))),
  );
}
