// A field of any schema, and the fields of an object. `form` holds what the page knows beside the schemas.

import { element } from "../dom.js";
import { isObject } from "../json-value.js";
import { select } from "../widgets.js";
import { listField, mapField } from "./collections.js";
import { focusIn, fold, group, leaf, offer, removeButton } from "./frames.js";
import { checkboxes, choiceInput, gridInput, jsonInput, textInput } from "./inputs.js";
import { blank, isNullable, shapeOf, shapesOf } from "./schema.js";
import { scriptField } from "./script-field.js";
import { propertySlot, vanishing } from "./slot.js";
import { describedDefault, firstFields, labelOf, shapeLabel } from "./wording.js";

const MOST_CHECKBOXES = 10;

/** `tools` stand beside the label. The field draws itself again when its shape changes. */
export function field(slot, form, label = labelOf(slot), tools = null) {
  const shapes = shapesOf(slot.schema);
  const putAside = new Map();
  let node;

  function become(shape, value) {
    slot.set(value, value === undefined ? !shape : Boolean(shape?.tag) || putAside.has(shape));
    const former = node;
    former.replaceWith(draw(shape));
    return node;
  }

  function shapeChooser(shape) {
    const choices = shapes.map((each) => [each, shapeLabel(each, slot)]);
    if (shapes[0].tag && (!shape || !slot.isRequired)) {
      choices.unshift([undefined, slot.isRequired ? "Choose…" : `Default: ${describedDefault(slot) ?? "none"}`]);
    }
    const chooser = select(choices, shape, (next) => {
      const first = next?.tag && form.retype?.(slot, next.tag[1]);
      if (first === true) return;
      if (slot.get() !== undefined) putAside.set(shape, slot.get());
      become(next, next && (putAside.get(next) ?? (first || blank(next, slot.get()))));
      node.querySelector("select").focus();
    });
    chooser.className = shapes[0].tag ? "tag" : "shape";
    chooser.ariaLabel = `${label}: kind`;
    return chooser;
  }

  function build(shape) {
    const isAbsent = slot.get() === undefined;
    if (!shape && (!isAbsent || shapes.length === 0)) return leaf(slot, label, jsonInput(slot), tools);
    const isTagged = Boolean(shapes[0].tag);
    const isRemovable = !slot.isRequired && !isTagged && (isNullable(slot.schema) || shapes.length > 1);
    if (isTagged && !shape) return group(slot, label, null, [shapeChooser(shape), tools]);
    const allTools = [shapes.length > 1 && shapeChooser(shape), tools];
    if (shape.kind === "text") return textField(slot, form, label, shape, allTools);
    if (shape.kind === "grid") return leaf(slot, label, gridInput(slot, shape), allTools);
    if (shape.kind === "list") return listField(slot, form, label, shape, allTools);
    if (shape.kind === "map") return mapField(slot, form, label, shape, allTools);
    if (isRemovable && isAbsent)
      return offer(slot, label, () => focusIn(become(shape, putAside.get(shape) ?? blank(shape))));
    if (!slot.isRequired && !isRemovable && !isTagged) {
      const settings = fold(slot, label, null, () => objectFields(vanishing(slot), form, shape));
      return Object.assign(settings, { open: !isAbsent });
    }
    const remove = () => {
      putAside.set(shape, slot.get());
      focusIn(become(undefined, undefined));
    };
    return group(slot, label, objectFields(slot, form, shape), [allTools, isRemovable && removeButton(label, remove)]);
  }

  function draw(chosen) {
    const value = slot.get();
    // Text that could not be read is kept as a string, even where a list is due.
    const typed = typeof value === "string" ? shapes.find(({ kind }) => kind === "text" || kind === "grid") : undefined;
    const fitting = value === undefined ? (shapes[0]?.tag ? undefined : shapes[0]) : (shapeOf(shapes, value) ?? typed);
    return (node = build(chosen ?? fitting));
  }

  return draw();
}

function textField(slot, form, label, shape, tools) {
  const { single, items } = shape;
  if (slot.name === "do") return scriptField(slot, label);
  const valuesOf = (option) =>
    option.type === "boolean" ? [true, false] : (option.enum ?? ("const" in option && [option.const]));
  if (items.length === 0 && single.every(valuesOf))
    return leaf(slot, label, choiceInput(slot, single.flatMap(valuesOf)), tools);
  const isTicked = single.length === 0 && items.every(valuesOf) && typeof slot.get() !== "string";
  if (isTicked && items.flatMap(valuesOf).length <= MOST_CHECKBOXES) {
    return group(slot, label, checkboxes(slot, items.flatMap(valuesOf)), tools);
  }
  return leaf(slot, label, textInput(slot, shape, label, form.suggest?.(slot)), tools);
}

/** The common fields and all that have a value, then the rest behind "More". The whole request keeps its own order. */
export function objectFields(slot, form, { schema, tag }) {
  const value = isObject(slot.get()) ? slot.get() : {};
  const isImplied = (name) =>
    name === tag?.[0] || (value[name] !== undefined && schema.properties[name]?.const === value[name]);
  const names = [...new Set([...Object.keys(schema.properties), ...Object.keys(value)])].filter(
    (name) => !isImplied(name),
  );
  const first = firstFields(schema, value).filter((name) => !isImplied(name));
  const isInSight = (name) => schema.required?.includes(name) || value[name] != null;
  const shown = new Set([...first, ...names.filter(isInSight)]);
  const rest = names.filter((name) => !shown.has(name));

  const fieldsOf = (some) => {
    const nodes = some.map((name) => field(propertySlot(slot, schema, name), form));
    const rank = (node) => Number(node.matches(".wide, .group, .fold, .absent"));
    return slot.path() ? nodes.sort((one, other) => rank(one) - rank(other)) : nodes;
  };
  const hint = rest.slice(0, 3).map((name) => labelOf({ owner: schema.title, name }).toLowerCase());
  const more = fold(slot, "More", hint.join(", ") + (rest.length > hint.length ? "…" : ""), () =>
    element("div.fields", {}, fieldsOf(rest)),
  );
  more.classList.add("more");
  return element("div.fields", {}, fieldsOf([...shown]), rest.length > 0 && more);
}
