// What stands round a control or a group of them: its label, its tools, and the place for its error.

import { button, element, newId, setText } from "../dom.js";
import { doubtAbout, helpOf } from "./wording.js";

export const CONTROL = "input, textarea, select:not(.shape)";

/** By a field's node: its `slot` and `label`; perhaps `unfold()`, to build what was put off, and `mark(error)`. */
export const described = new WeakMap();

function framed(node, slot, label, extras) {
  described.set(node, { slot, label, ...extras });
  node.dataset.help = helpOf(slot);
  return node;
}

const errorPlace = () => element("p.field-error", { id: newId(), hidden: true });

export function leaf(slot, label, content, tools, extras = {}) {
  const control = content.matches(CONTROL) ? content : content.querySelector(CONTROL);
  const error = errorPlace();
  const description = [content.querySelector(".unit") && "In percent.", helpOf(slot)].filter(Boolean).join(" ");
  const doubt = element("p.field-doubt", { ariaLive: "polite" }, doubtAbout(slot));
  Object.assign(control, { id: newId(), ariaDescription: description || null, ariaRequired: slot.isRequired });
  control.setAttribute("aria-errormessage", error.id);
  const head = element("div.field-head", {}, element("label", { htmlFor: control.id }, label), tools);
  const node = element(
    content.matches(".long, .code") ? "div.field.wide" : "div.field",
    {},
    head,
    content,
    error,
    doubt,
  );
  node.onchange = () => setText(doubt, doubtAbout(slot));
  return framed(node, slot, label, { control, ...extras });
}

export function group(slot, label, content, tools, extras) {
  const head = element("div.group-head", {}, element("span", { id: newId() }, label), tools);
  const node = element("div.field.group", { role: "group" }, head, errorPlace(), content);
  node.setAttribute("aria-labelledby", head.firstChild.id);
  return framed(node, slot, label, extras);
}

/** A closed group, whose content is built when it is first needed. */
export function fold(slot, label, note, build) {
  const summary = element("summary", {}, label, note && element("span.muted", {}, ` ${note}`));
  const node = element("details.field.fold", {}, summary, errorPlace());
  let isBuilt = false;
  const unfold = () => {
    if (isBuilt) return false;
    node.append(...[build()].flat().filter(Boolean));
    return (isBuilt = true);
  };
  node.ontoggle = unfold;
  return framed(node, slot, label, { unfold });
}

/** Stands for a part that the request does not have. */
export function offer(slot, label, onAdd) {
  const add = Object.assign(button("button.chip", `+ ${label}`, onAdd), { ariaLabel: `Add ${label.toLowerCase()}` });
  return framed(element("div.field.absent", {}, add, errorPlace()), slot, label);
}

export function removeButton(label, onRemove) {
  return Object.assign(button("button.remove", "×", onRemove), {
    ariaLabel: `Remove ${label.toLowerCase()}`,
    title: "Remove",
  });
}

export function focusIn(node) {
  const inSight = (selector) => [...node.querySelectorAll(selector)].find((each) => each.checkVisibility());
  (inSight(CONTROL) ?? inSight("button, summary"))?.focus();
}
