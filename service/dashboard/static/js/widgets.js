// The parts that every view is made of.

import { button, element, fill, newId } from "./dom.js";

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

/**
 * `columns` is a list of `{title, cell(row, index), words}`; `words` marks text, where the default is a number. A
 * column may have a `total` for the table's foot, and `sorted` to say which way the rows run by it.
 */
export function table(rows, columns) {
  const shown = columns.filter(Boolean);
  const line = (tag, contentOf, propertiesOf = () => ({})) =>
    element(
      "tr",
      {},
      shown.map((column) => element(column.words ? `${tag}.words` : tag, propertiesOf(column), contentOf(column))),
    );
  const head = line(
    "th",
    ({ title }) => title,
    ({ sorted }) => ({ scope: "col", ariaSort: sorted ?? null }),
  );
  const body = rows.map((row, index) => line("td", ({ cell }) => cell(row, index)));
  const foot =
    shown.some(({ total }) => total) &&
    element(
      "tfoot",
      {},
      line("td", ({ total }) => total),
    );
  const whole = element("table", {}, element("thead", {}, head), element("tbody", {}, body), foot);
  return element("div.table-scroll", {}, whole);
}

export function wide(node) {
  node.classList.add("wide");
  return node;
}

/** A control under its label. */
export function labelled(label, control) {
  control.id ||= newId();
  return element("div.labelled", {}, element("label", { htmlFor: control.id }, label), control);
}

/** `choices` are `[value, label]` pairs. The control's `chosen()` gives the value, which may be anything. */
export function select(choices, chosen, onChoice) {
  const options = choices.map(([value, label]) => element("option", { selected: value === chosen }, label));
  const control = element("select", { chosen: () => choices[control.selectedIndex]?.[0] }, options);
  control.onchange = () => onChoice?.(control.chosen());
  return control;
}

/** A button that calls the service. It rests until `act()` is done, and any problem is shown in `region`. */
export function action(selector, label, region, act) {
  const control = button(selector, label, async () => {
    // A disabled button would lose the focus.
    if (control.ariaDisabled === "true") return;
    control.ariaDisabled = true;
    showProblem(region, null);
    try {
      await act();
    } catch (error) {
      if (!error.problem) throw error;
      showProblem(region, error.problem);
    } finally {
      control.ariaDisabled = false;
    }
  });
  return control;
}

/** A closed card whose content is built when it is first opened. */
export function folded(title, build) {
  const details = element("details.card", {}, element("summary", {}, title));
  details.addEventListener("toggle", () => details.append(build()), { once: true });
  return details;
}

export const alertRegion = () => element("div", { role: "alert" });

export function warningNotices(warnings) {
  return warnings.map((warning) => element("p.notice.warn", {}, element("strong", {}, "Warning. "), warning));
}

/** A problem, field by field. With `onField(error)`, each field's name is a button. */
export function problemNotice(problem, onField) {
  const errors = problem.errors ?? [];
  const name = (error) => {
    const label = error.label ?? (error.field || "request");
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
