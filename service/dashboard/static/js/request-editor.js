// One request or market, as a form and as JSON. The text is what is sent, and each is kept in step with the other.

import { codeBox } from "./code-box.js";
import { button, element, fill, setText } from "./dom.js";
import { makeForm } from "./form/form.js";
import { layOut, locate } from "./json-text.js";
import { isObject, parseJson } from "./json-value.js";
import { problemNotice } from "./widgets.js";

const TIP = "↑ and ↓ nudge a number. 10m, 25bp and 18 Jun 27 are understood.";
const NOT_JSON = "This text is not a JSON object, so it has no form. Mend it under JSON.";

/**
 * `schemaOf(value)` names the schema of the form. `onEdit(isSettled)` follows each change that the user makes.
 * `hooks` are the form's. Nothing may be shown before the schemas are loaded.
 */
export function requestEditor({ name, schemaOf, onEdit, ...hooks }) {
  const code = codeBox({ ariaLabel: `${name} JSON` });
  const help = element("p.help.muted", { ariaHidden: true }, TIP);
  const form = makeForm({
    ...hooks,
    onHelp: (description) => setText(help, description || TIP),
    onEdit(edited, isSettled) {
      text = layOut(edited);
      onEdit(isSettled);
    },
  });
  const node = element("div.editor-body");
  const tabs = ["Form", "JSON"].map((label) => button("button", label, () => switchTo(label === "JSON")));
  let text = "";
  let isJson = false;
  let errors = [];

  function value() {
    try {
      const parsed = parseJson(text);
      return isObject(parsed) ? parsed : undefined;
    } catch {
      return undefined;
    }
  }

  function draw() {
    const shown = isJson ? undefined : value();
    tabs.forEach((tab, position) => (tab.ariaPressed = isJson === Boolean(position)));
    help.hidden = isJson;
    if (isJson) code.setText(text);
    if (shown) form.show(schemaOf(shown), shown);
    fill(node, isJson ? code.node : shown ? form.node : element("p.empty", {}, NOT_JSON));
  }

  const hasForm = () => form.node.parentNode === node;

  function markErrors() {
    if (isJson) code.markFaults(errors.map((error) => locate(text, error)).filter(Boolean));
    return hasForm() ? form.showErrors(errors) : errors;
  }

  function switchTo(json) {
    if (json === isJson) return;
    isJson = json;
    draw();
    markErrors();
  }

  function goTo(error) {
    if (hasForm() && form.goTo(error)) return;
    switchTo(true);
    code.select(locate(text, error) ?? { start: 0, end: 0 });
  }

  code.area.addEventListener("input", () => {
    text = code.area.value;
    onEdit(false);
  });
  code.area.onchange = () => onEdit(true);

  return {
    node,
    help,
    tabs: element("div.segments", { role: "group", ariaLabel: "View" }, tabs),
    text: () => text,
    value,
    goTo,

    /** `shown` is text, or a value. */
    show(shown) {
      text = typeof shown === "string" ? shown : layOut(shown);
      errors = [];
      setText(help, TIP);
      draw();
    },

    /** What the form cannot read, as a problem; null if there is nothing. */
    typingProblem() {
      const slips = hasForm() ? form.typingErrors() : [];
      return slips.length > 0 ? { title: "Not understood", errors: slips } : null;
    },

    /** Marks a problem's fields, or clears the marks. Returns a notice in which each field leads to its place. */
    mark(problem) {
      errors = problem?.errors ?? [];
      const labelled = markErrors();
      return problem && problemNotice({ ...problem, errors: labelled }, goTo);
    },
  };
}
