// The parts that every view is made of.

import { button, element, fill } from "./dom.js";

export function tile(label, figure, note) {
  return element(
    "div.tile",
    {},
    element("dt", {}, label),
    element("dd.figure", {}, figure),
    note ? element("dd.muted", {}, note) : null,
  );
}

export const tiles = (...items) => element("dl.tiles", {}, items);

export function card(title, note, ...content) {
  const header = element("header", {}, element("h3", {}, title), note ? element("p.muted", {}, note) : null);
  return element("section.card", { ariaLabel: title }, header, content);
}

/** `columns` is a list of `{title, cell(row, index), words}`; `words` marks text, where the default is a number. */
export function table(rows, columns) {
  const shown = columns.filter(Boolean);
  const cell = (tag, column, content) => element(column.words ? `${tag}.words` : tag, {}, content);
  const head = element(
    "tr",
    {},
    shown.map((column) => cell("th", column, column.title)),
  );
  const body = rows.map((row, index) =>
    element(
      "tr",
      {},
      shown.map((each) => cell("td", each, each.cell(row, index))),
    ),
  );
  return element("div.table-scroll", {}, element("table", {}, element("thead", {}, head), element("tbody", {}, body)));
}

/** A closed card whose content is built when it is first opened. */
export function folded(title, build) {
  const details = element("details.card", {}, element("summary", {}, title));
  details.addEventListener("toggle", () => details.append(build()), { once: true });
  return details;
}

export function warningNotices(warnings) {
  return warnings.map((warning) => element("p.notice.warn", {}, element("strong", {}, "Warning. "), warning));
}

/** A problem, field by field. With `onField(error)`, each field's name is a button. */
export function problemNotice(problem, onField) {
  const errors = problem.errors ?? [];
  const name = (error) => {
    const label = error.field || "request";
    return onField ? button("button.link", label, () => onField(error)) : element("code", {}, label);
  };
  return element(
    "div.notice.bad",
    {},
    element("strong", {}, `${problem.title}. `),
    errors.length
      ? element(
          "ul",
          {},
          errors.map((error) => element("li", {}, name(error), " ", error.message)),
        )
      : problem.detail,
  );
}

/** Shows a problem in a live region, or clears it, without announcing the same problem at every refresh. */
export function showProblem(region, problem) {
  const notice = problem ? problemNotice(problem) : null;
  if (region.textContent !== (notice?.textContent ?? "")) fill(region, notice);
}
