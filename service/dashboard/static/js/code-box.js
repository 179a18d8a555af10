// A text area for code, with line numbers that mark the lines at fault.

import { element } from "./dom.js";

// Numbering a pasted book of trades line by line would freeze the page.
const MOST_NUMBERED_LINES = 5000;

/** `properties` are the text area's. `backdrop`, if any, lies under the text and scrolls with it. */
export function codeBox(properties, backdrop) {
  const area = element("textarea", {
    wrap: "off",
    spellcheck: false,
    autocapitalize: "off",
    autocomplete: "off",
    ...properties,
  });
  const gutter = element("div.line-numbers", { ariaHidden: true });
  const node = element("div.code", {}, gutter, element("div.code-text", {}, backdrop, area));
  const lineAt = (offset) => area.value.slice(0, offset).split("\n").length - 1;

  function numberLines() {
    const lines = Math.min(lineAt(area.value.length) + 1, MOST_NUMBERED_LINES + 1);
    gutter.hidden = lines > MOST_NUMBERED_LINES;
    while (gutter.children.length > lines) gutter.lastChild.remove();
    for (let line = gutter.children.length + 1; line <= lines; line += 1)
      gutter.append(element("div", {}, String(line)));
    markFaults([]);
  }

  function setText(text) {
    area.value = text;
    area.setSelectionRange(0, 0);
    area.scrollTo(0, 0);
    numberLines();
  }

  function markFaults(spans) {
    gutter.querySelectorAll(".at-fault").forEach((number) => number.classList.remove("at-fault"));
    spans.forEach(({ start }) => gutter.children[lineAt(start)]?.classList.add("at-fault"));
    area.ariaInvalid = spans.length > 0;
  }

  function select({ start, end }) {
    area.setSelectionRange(start, end);
    area.focus();
    area.scrollTop = lineAt(start) * parseFloat(getComputedStyle(area).lineHeight) - area.clientHeight / 2;
  }

  area.addEventListener("input", numberLines);
  area.addEventListener("scroll", () => {
    gutter.scrollTo(0, area.scrollTop);
    backdrop?.scrollTo(area.scrollLeft, area.scrollTop);
  });
  return { node, area, setText, markFaults, select };
}
