// Reads the service's OpenAPI document: which shapes a field may take, and which of them a value has.

import { getOpenApi } from "../api.js";
import { isObject, isScalar } from "../json-value.js";

const SCALAR_TYPES = ["number", "integer", "string", "boolean"];
const known = new WeakMap();
let components;

export async function loadSchemas() {
  components ??= (await getOpenApi()).components.schemas;
}

/** A component by its name, or by the reference to it. */
export const named = (name) => components[name.split("/").at(-1)];

/** Every plain schema that `schema` allows. A tagged union's variants each have a `tag: [field, value]`. */
function alternatives(schema) {
  if (schema.$ref) return alternatives(named(schema.$ref));
  const union = schema.anyOf ?? schema.oneOf;
  if (!union) return [schema];
  const { propertyName, mapping } = schema.discriminator ?? {};
  if (!mapping) return union.flatMap(alternatives);
  const tagsOf = (variant) => Object.keys(mapping).filter((tag) => mapping[tag] === variant.$ref);
  return union.flatMap((variant) =>
    tagsOf(variant).map((tag) => ({ ...named(variant.$ref), tag: [propertyName, tag] })),
  );
}

export const isNullable = (schema) => alternatives(schema).some(({ type }) => type === "null");
const optionsOf = (schema = {}) => alternatives(schema).filter(({ type }) => type && type !== "null");
const isScalarSchema = ({ type }) => SCALAR_TYPES.includes(type);
const areScalars = (options) => options.length > 0 && options.every(isScalarSchema);
const isRow = (option) => option.type === "array" && areScalars(optionsOf(option.items));

function compoundShape(option) {
  if (option.properties) return { kind: "object", schema: option, tag: option.tag };
  if (option.type === "object") {
    const values = Object.values(option.patternProperties ?? {})[0] ?? option.additionalProperties;
    return { kind: "map", values: isObject(values) ? values : {}, keys: option.propertyNames ?? {} };
  }
  const items = optionsOf(option.items);
  if (items.length === 0 || !items.every(isRow)) return { kind: "list", items: option.items ?? {} };
  return { kind: "grid", single: [], items: items.flatMap((row) => optionsOf(row.items)) };
}

/**
 * Each has a `kind`. All that can be typed on a line is one "text" shape, with the schemas of a `single` value and of a
 * list's `items`. The others are a "grid" of numbers, an "object", a "map" and a "list".
 */
export function shapesOf(schema) {
  if (!known.has(schema)) {
    const options = optionsOf(schema);
    const single = options.filter(isScalarSchema);
    const items = options.filter(isRow).flatMap((row) => optionsOf(row.items));
    const text = single.length + items.length > 0 ? [{ kind: "text", single, items }] : [];
    const compound = options.filter((option) => !isScalarSchema(option) && !isRow(option)).map(compoundShape);
    const isTextFirst = options.length > 0 && (isScalarSchema(options[0]) || isRow(options[0]));
    known.set(schema, isTextFirst ? [...text, ...compound] : [...compound, ...text]);
  }
  return known.get(schema);
}

const isRowValue = (value) => Array.isArray(value) && value.every(isScalar);

/** How well a value fits: -Infinity for not at all. */
function fit(shape, value) {
  const verdict = (fits) => (fits ? 0 : -Infinity);
  if (shape.kind === "text")
    return verdict(isScalar(value) ? shape.single.length : isRowValue(value) && shape.items.length);
  if (shape.kind === "grid") return verdict(Array.isArray(value) && value.every(isRowValue));
  if (shape.kind === "list") return verdict(Array.isArray(value));
  if (shape.kind === "map" || !isObject(value)) return verdict(isObject(value));
  if (shape.tag) return verdict(value[shape.tag[0]] === shape.tag[1]);
  const { properties, required = [] } = shape.schema;
  const strangers = Object.keys(value).filter((name) => !Object.hasOwn(properties, name));
  const contradicted = Object.entries(properties).filter(
    ([name, each]) => "const" in each && each.const !== value[name],
  );
  return -2 * (strangers.length + contradicted.length) - required.filter((name) => !(name in value)).length;
}

/** The shape that fits `value` best, if any does. */
export function shapeOf(shapes, value) {
  const fits = shapes.map((shape) => fit(shape, value));
  const best = Math.max(...fits);
  return best > -Infinity ? shapes[fits.indexOf(best)] : undefined;
}

/** A new value of a shape. An object keeps those fields of `former` that suit it. */
export function blank(shape, former) {
  if (shape.kind !== "object") return { list: [], map: {} }[shape.kind];
  const { properties } = shape.schema;
  const suits = ([name, value]) => Object.hasOwn(properties, name) && shapeOf(shapesOf(properties[name]), value);
  const kept = isObject(former) ? Object.entries(former).filter(suits) : [];
  const fixed = Object.entries(properties).flatMap(([name, each]) => ("const" in each ? [[name, each.const]] : []));
  return Object.fromEntries([...kept, ...fixed, ...(shape.tag ? [shape.tag] : [])]);
}
