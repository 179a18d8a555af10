// The request's text area, with line numbers that mark the lines at fault.

import { byId, element } from "./dom.js";

// Numbering a pasted book of trades line by line would freeze the page.
const MOST_NUMBERED_LINES = 5000;

const area = byId("request");
const gutter = byId("line-numbers");

const lineAt = (offset) => area.value.slice(0, offset).split("\n").length - 1;

function numberLines() {
  const lines = Math.min(lineAt(area.value.length) + 1, MOST_NUMBERED_LINES + 1);
  gutter.hidden = lines > MOST_NUMBERED_LINES;
  while (gutter.children.length > lines) gutter.lastChild.remove();
  for (let line = gutter.children.length + 1; line <= lines; line += 1) gutter.append(element("div", {}, String(line)));
  markFaults([]);
}

area.addEventListener("input", numberLines);
area.addEventListener("scroll", () => gutter.scrollTo(0, area.scrollTop));

export const text = () => area.value;
export const onEdit = (listener) => area.addEventListener("input", listener);

export function setCode(value) {
  area.value = value;
  area.setSelectionRange(0, 0);
  area.scrollTo(0, 0);
  numberLines();
}

export function markFaults(spans) {
  gutter.querySelectorAll(".at-fault").forEach((number) => number.classList.remove("at-fault"));
  spans.forEach(({ start }) => gutter.children[lineAt(start)]?.classList.add("at-fault"));
  area.ariaInvalid = spans.length > 0;
}

export function select({ start, end }) {
  area.setSelectionRange(start, end);
  area.focus();
  area.scrollTop = lineAt(start) * parseFloat(getComputedStyle(area).lineHeight) - area.clientHeight / 2;
}
