// A form for any of the API's schemas, with each error at its field.

import { element, fill, setText } from "../dom.js";
import { objectFields } from "./fields.js";
import { described, focusIn } from "./frames.js";
import { named, shapesOf } from "./schema.js";

const encloses = (path, field) => path === "" || `${field}.`.startsWith(`${path}.`);
const errorPlaceOf = (node) => node.querySelector(":scope > .field-error");

/**
 * `onEdit(value, isSettled)` gets the whole value after each keystroke, and again when the edit is complete.
 * `onHelp(text)` gets the description of the field in focus. `suggest(slot)` may list values to offer, and
 * when a field changes its type, `retype(slot, tag)` may give its first value, or true if it has drawn a new form.
 */
export function makeForm({ onEdit, onHelp, ...hooks }) {
  const node = element("div.form");
  let value;

  function show(schemaName, shown) {
    value = shown;
    const set = (edited, isSettled) => onEdit((value = edited), isSettled);
    const slot = { name: "", schema: named(schemaName), isRequired: true, path: () => "", get: () => value, set };
    fill(node, objectFields(slot, hooks, shapesOf(slot.schema)[0]));
  }

  /** The innermost field that holds `path`, building folded ones on the way. */
  function find(path) {
    for (;;) {
      const around = [...node.querySelectorAll(".field")].filter((each) =>
        encloses(described.get(each).slot.path(), path),
      );
      const length = (each) => described.get(each).slot.path().length;
      const longest = Math.max(...around.map(length));
      const innermost = around.filter((each) => length(each) === longest);
      const isExact = longest === path.length && innermost.some((each) => !each.matches(".fold"));
      if (isExact || !innermost.some((each) => described.get(each).unfold?.())) {
        return innermost.findLast((each) => !each.matches(".more"));
      }
    }
  }

  function showAt(field, message) {
    const place = errorPlaceOf(field);
    setText(place, message);
    place.hidden = !message;
    const { control } = described.get(field);
    if (control) control.ariaInvalid = Boolean(message);
    for (let fold = field; message && (fold = fold?.closest("details")); fold = fold.parentElement) fold.open = true;
  }

  const fieldOf = (control) => (control.matches(".key") ? control.nextElementSibling : control.closest(".field"));
  const slips = () => [...node.querySelectorAll("input, textarea")].filter((control) => control.validationMessage);

  /** Shows the service's errors, and returns them with the `label` of each one's field. Typing slips stay shown. */
  function showErrors(errors) {
    for (const place of node.querySelectorAll(".field-error:not([hidden])")) {
      showAt(place.parentElement, "");
      described.get(place.parentElement).mark?.(null);
    }
    slips().forEach((control) => showAt(fieldOf(control), control.validationMessage));
    return errors.map((error) => {
      const field = error.field ? find(error.field) : undefined;
      if (!field) return error;
      const { slot, mark } = described.get(field);
      const within = error.field.slice(slot.path().length + 1);
      const place =
        within &&
        `${
          /^[\d.]+$/.test(within)
            ? `Item ${within
                .split(".")
                .map((at) => Number(at) + 1)
                .join(", ")}`
            : within
        }: `;
      if (errorPlaceOf(field).hidden) showAt(field, place + error.message);
      mark?.(error);
      return { ...error, label: trail(field) };
    });
  }

  function trail(field) {
    const labels = [];
    for (let at = field; at; at = at.parentElement.closest(".field")) {
      if (!at.matches(".more, .group:has(> .members)") || at === field) labels.unshift(described.get(at).label);
    }
    return [...new Set(labels)].join(" › ");
  }

  /** What was typed and cannot be read, as the service would list it. */
  function typingErrors() {
    return slips().map((control) => {
      const field = fieldOf(control);
      return { field: described.get(field).slot.path(), message: control.validationMessage };
    });
  }

  /** Returns whether the form has the error's field. */
  function goTo(error) {
    const field = error.field && find(error.field);
    if (!field) return false;
    field.scrollIntoView({ block: "center" });
    const { goToError } = described.get(field);
    if (goToError) goToError(error);
    else focusIn(field);
    return true;
  }

  node.addEventListener("focusin", ({ target }) => onHelp?.(target.closest(".field")?.dataset.help ?? ""));
  node.addEventListener("input", ({ target }) => target.closest(".field") && showAt(fieldOf(target), ""));
  node.addEventListener(
    "change",
    ({ target }) => target.validationMessage && showAt(fieldOf(target), target.validationMessage),
  );
  return { node, show, showErrors, typingErrors, goTo };
}
