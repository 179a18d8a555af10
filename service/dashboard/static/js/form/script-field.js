// The editor of one event's script: it colours the words, keeps the indent, and marks the word at fault.

import { codeBox } from "../code-box.js";
import { button, element, fill } from "../dom.js";
import { leaf } from "./frames.js";

const INDENT = "    ";
const PAUSE_MS = 900;
const MOST_ROWS = 24;
const TOKEN =
  /(#.*)|("[^"\n]*"|'[^'\n]*'|\b\d[\d.]*|\b(?:True|False)\b)|\b(if|elif|else|for|in|and|or|not|pass)\b|\b(\w+)(?=\()/g;
const TOKEN_CLASSES = ["comment", "constant", "keyword", "call"];
const VOCABULARY = [
  ["pay(amount)", "pays the holder now"],
  ["end()", "ends the trade"],
  ["holder_chooses()", "true where that is best for the holder"],
  ["issuer_chooses()", "true where that is best for the issuer"],
  ["spot()", 'or spot("name"), or spot(0) for the first of several'],
  ["lowest()", "and highest(), since this event's last date"],
  ["discount(years)", "a zero bond's price on the path"],
  ["forward_rate(years)", "and swap_rate(years)"],
  ['fx("USD")', "the FX rate on the path"],
  ["time", "years from valuation"],
];

function coloured(text) {
  const parts = [];
  let done = 0;
  for (const match of text.matchAll(TOKEN)) {
    parts.push(
      text.slice(done, match.index),
      element(`span.${TOKEN_CLASSES[match.slice(1).findIndex(Boolean)]}`, {}, match[0]),
    );
    done = match.index + match[0].length;
  }
  return [...parts, text.slice(done)];
}

/** The span of the word at the line and column that a message gives. Columns count characters, not UTF-16 units. */
function wordAt(text, message) {
  const [, line, column] = message.match(/Line (\d+), column (\d+):/)?.map(Number) ?? [];
  const lines = text.split("\n");
  if (!line || line > lines.length) return null;
  const characters = [...lines[line - 1]];
  const before = characters.slice(0, Math.min(column, characters.length) - 1).join("");
  const start = lines.slice(0, line - 1).reduce((length, each) => length + each.length + 1, before.length);
  return { start, end: start + (text.slice(start).match(/^(\w+|.)/u)?.[0].length ?? 0) };
}

/** Unlike setting the value, this leaves the browser's undo history whole. */
const type = (text) => document.execCommand(text ? "insertText" : "delete", false, text);

function keepIndent(area) {
  // Tab only indents once the user works in the script, so that tabbing through the form passes over it.
  let isInUse = false;
  area.onblur = () => (isInUse = false);
  area.onpointerdown = area.onbeforeinput = () => void (isInUse = true);
  area.onkeydown = (event) => {
    if (event.ctrlKey || event.metaKey || event.altKey || event.isComposing) return;
    const { value, selectionStart: start, selectionEnd: end } = area;
    const lineStart = value.slice(0, start).lastIndexOf("\n") + 1;
    const before = value.slice(lineStart, start);
    if (event.key === "Enter") {
      type(`\n${before.match(/^ */)[0]}${/^[^#]*:\s*$/.test(before) ? INDENT : ""}`);
    } else if (event.key === "Backspace" && start === end && /^( {4})+$/.test(before)) {
      area.setSelectionRange(start - INDENT.length, end);
      type("");
    } else if (event.key === "Tab" && isInUse) {
      const lineEnd = `${value}\n`.indexOf("\n", Math.max(start, end - 1));
      const lines = value.slice(lineStart, lineEnd);
      const moved = event.shiftKey ? lines.replace(/^ {1,4}/gm, "") : lines.replace(/^/gm, INDENT);
      area.setSelectionRange(lineStart, lineEnd);
      if (moved !== lines) type(moved);
      const caret = Math.max(lineStart, end + moved.length - lines.length);
      area.setSelectionRange(start === end ? caret : lineStart, caret);
    } else {
      return;
    }
    event.preventDefault();
  };
}

function vocabulary() {
  const entries = VOCABULARY.map(([word, meaning]) => element("li", {}, element("code", {}, word), ` ${meaning}`));
  const keys = element("li", {}, "The syntax is Python's. Tab indents while you type, and Esc leaves the script.");
  return element("ul.vocabulary.muted", { hidden: true }, entries, keys);
}

export function scriptField(slot, label) {
  const backdrop = element("pre", { ariaHidden: true });
  const box = codeBox({ placeholder: "pay(max(spot() - 100, 0))" }, backdrop);
  const { area } = box;
  let timer;

  function paint(fault) {
    const text = area.value;
    const { start, end } = fault ?? { start: text.length, end: text.length };
    const marked = fault && element("mark", {}, text.slice(start, end));
    fill(backdrop, coloured(text.slice(0, start)), marked, coloured(text.slice(end)), "\n");
    area.rows = Math.min(Math.max(text.split("\n").length, 2), MOST_ROWS);
    box.markFaults(fault ? [fault] : []);
  }

  function commit(isSettled) {
    clearTimeout(timer);
    slot.set(area.value.trim() ? area.value.split("\n") : undefined, isSettled);
    if (!isSettled) timer = setTimeout(() => area.isConnected && commit(true), PAUSE_MS);
  }

  box.setText([slot.get() ?? []].flat().join("\n"));
  paint(null);
  keepIndent(area);
  area.addEventListener("input", () => {
    paint(null);
    commit(false);
  });
  area.onchange = () => commit(true);

  const words = vocabulary();
  const toggle = button("button.link", "What can I write?", () => {
    words.hidden = !words.hidden;
    toggle.ariaExpanded = !words.hidden;
  });
  toggle.ariaExpanded = false;
  const node = leaf(slot, label, box.node, toggle, {
    mark: (error) => paint(error && wordAt(area.value, error.message)),
    goToError: (error) => box.select(wordAt(area.value, error.message) ?? { start: 0, end: 0 }),
  });
  node.append(words);
  return node;
}
