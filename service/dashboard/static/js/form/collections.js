// Fields that hold any number of others: lists of objects, and maps such as fixings, quotes and a script's terms.

import { button, element, fill } from "../dom.js";
import { fixed } from "../format.js";
import { isObject } from "../json-value.js";
import { field } from "./fields.js";
import { described, focusIn, fold, group, offer, removeButton } from "./frames.js";
import { blank, shapesOf } from "./schema.js";
import { memberSlot, vanishing } from "./slot.js";
import { readOrKeep, withIsoDates } from "./typed.js";
import { choiceLabel, isInPercent, memberLabel, memberName } from "./wording.js";

const PAGE = 30;
const MOST_OPEN_ITEMS = 6;
// Maps whose keys are written in capitals.
const CODE_LABELS = { quotes: "Tenor", deposits: "Tenor", currencies: "Code" };

/** A group that draws its members a page at a time. `members` has `count()`, `draw(position, redraw)` and `add()`. */
function collection(slot, label, tools, members) {
  let shown = PAGE;
  let node;

  function redraw(focused) {
    const former = node;
    former.replaceWith(draw());
    const member = node.querySelector(":scope > .members")?.children[focused];
    if (member?.matches("details")) described.get(member).unfold();
    if (member?.matches("details")) member.open = true;
    if (member) focusIn(member);
    else node.querySelector(":scope > .members > .chips > .chip, :scope > .chip")?.focus();
  }

  function add() {
    members.add();
    shown = Math.max(shown, members.count());
    redraw(members.count() - 1);
  }

  function draw() {
    const count = members.count();
    if (count === 0 && !slot.isRequired && !tools.some(Boolean)) return (node = offer(slot, label, add));
    const drawn = Array.from({ length: Math.min(count, shown) }, (_, position) => members.draw(position, redraw));
    const show = (more) => {
      shown += more;
      redraw(shown - more);
      return true;
    };
    const chips = element(
      "div.chips",
      {},
      Object.assign(button("button.chip", `+ Add ${memberName(slot)}`, add), { ariaLabel: `Add ${memberName(slot)}` }),
      count > shown && button("button.chip", `Show more, of ${fixed(count)}`, () => show(10 * PAGE)),
    );
    const unfold = () => count > shown && show(count);
    return (node = group(slot, label, element("div.members", {}, drawn, chips), tools, { unfold }));
  }

  return draw();
}

function summaryOf(item) {
  if (!isObject(item)) return null;
  const type = item.product?.type;
  return [item.id ?? item.instrument_key ?? item.name ?? item.time, type && choiceLabel(type)]
    .filter(Boolean)
    .join(" · ");
}

export function listField(wholeSlot, form, label, shape, tools) {
  const slot = vanishing(wholeSlot);
  const items = () => slot.get() ?? [];

  function draw(position, redraw) {
    const access = {
      get: () => items()[position],
      set: (value, isSettled) => slot.set(items().with(position, value ?? null), isSettled),
    };
    const item = memberSlot(slot, shape.items, () => position, access);
    const title = memberLabel(slot, position);
    const remove = removeButton(title, () => {
      slot.set(items().toSpliced(position, 1), true);
      redraw();
    });
    const build = () => field(item, form, title, remove);
    const isFolded = items().length > MOST_OPEN_ITEMS || (items().length > 1 && item.get()?.product);
    return isFolded ? fold(item, title, summaryOf(item.get()), build) : build();
  }

  const [first] = shapesOf(shape.items);
  const add = () => slot.set([...items(), (first && blank(first)) ?? null], false);
  return collection(wholeSlot, label, tools, { count: () => items().length, draw, add });
}

export function mapField(wholeSlot, form, label, shape, tools) {
  const slot = vanishing(wholeSlot);
  // Kept here as a list, since an entry that is being typed may have no name yet, or the name of another.
  const entries = Object.entries(slot.get() ?? {}).map(([key, value]) => ({ key, value }));
  const isDated = shape.keys.format === "date" || slot.name === "fixings";
  const isCode = Object.hasOwn(CODE_LABELS, slot.name);
  const keyLabel = isDated ? "Date" : isCode ? CODE_LABELS[slot.name] : "Name";
  const [first] = shapesOf(shape.values);
  const keyInputs = new WeakMap();

  function commit(isSettled) {
    const seen = new Set();
    for (const entry of entries) {
      const isNameless = !entry.key && entry.value !== undefined;
      const slip = isNameless
        ? `Give a ${keyLabel.toLowerCase()}.`
        : entry.key && seen.has(entry.key)
          ? `${entry.key} is given twice.`
          : "";
      keyInputs.get(entry)?.setCustomValidity(slip);
      seen.add(entry.key);
    }
    slot.set(
      Object.fromEntries(entries.filter(({ key }) => key).map(({ key, value }) => [key, value ?? null])),
      isSettled,
    );
  }

  const readKey = (text) => (isDated ? withIsoDates(text) : isCode ? text.toUpperCase() : text).trim();

  /** Two columns from a spreadsheet become entries, read as if each had been typed. */
  function paste(event, position, redraw) {
    const rows = event.clipboardData
      .getData("text")
      .trim()
      .split(/\r?\n/)
      .map((row) => row.split("\t"));
    if (first?.kind !== "text" || !rows.every((row) => row.length === 2)) return;
    event.preventDefault();
    const pasted = rows.map(([key, text]) => ({
      key: readKey(key),
      value: readOrKeep(text, first, isInPercent(slot)),
    }));
    entries.splice(position, entries[position].value === undefined ? 1 : 0, ...pasted);
    redraw(position);
    commit(true);
  }

  function draw(position, redraw) {
    const entry = entries[position];
    const set = (value, isSettled) => {
      entry.value = value;
      commit(isSettled);
    };
    const member = memberSlot(slot, shape.values, () => entry.key, { get: () => entry.value ?? undefined, set });
    const title = entry.key || memberLabel(slot, position);
    const key = element("input.key", {
      value: entry.key,
      placeholder: keyLabel,
      spellcheck: false,
      autocomplete: "off",
    });
    key.ariaLabel = `${keyLabel} of ${memberLabel(slot, position).toLowerCase()}`;
    key.oninput = key.onchange = ({ type }) => {
      entry.key = readKey(key.value);
      if (type === "change") key.value = entry.key;
      fill(
        value.querySelector(":scope > .field-head > label, :scope > .group-head > span") ?? element("i"),
        entry.key || title,
      );
      commit(type === "change" && entry.value !== undefined);
    };
    key.onpaste = (event) => paste(event, position, redraw);
    keyInputs.set(entry, key);
    const value = field(member, form, title);
    const remove = removeButton(title, () => {
      entries.splice(position, 1);
      redraw();
      commit(true);
    });
    return element("div.entry", {}, key, value, remove);
  }

  const add = () => entries.push({ key: "", value: first && blank(first) });
  return collection(wholeSlot, label, tools, { count: () => entries.length, draw, add });
}
