// A place in a request. Writing to one makes a new request, and leaves the old one as it was.
//
// A slot has `get()`, `set(value, isSettled)`, `path()`, and its `schema`. `isSettled` is false while the user is still
// typing. `name` and `owner`, the title of the object's schema, choose the wording; items inherit both from their list.

import { isObject, without } from "../json-value.js";

const joined = (parent, name) => [parent.path(), name].filter((part) => part !== "").join(".");

export function propertySlot(parent, objectSchema, name) {
  const object = () => (isObject(parent.get()) ? parent.get() : {});
  return {
    name,
    owner: objectSchema.title,
    schema: Object.hasOwn(objectSchema.properties, name) ? objectSchema.properties[name] : {},
    isRequired: objectSchema.required?.includes(name) ?? false,
    path: () => joined(parent, name),
    get: () => (Object.hasOwn(object(), name) ? (object()[name] ?? undefined) : undefined),
    set: (value, isSettled) =>
      parent.set(value === undefined ? without(object(), name) : { ...object(), [name]: value }, isSettled),
  };
}

/** An item of a list or an entry of a map. `key()` may change, since an entry can be renamed. */
export function memberSlot(parent, schema, key, access) {
  const { name, owner } = parent;
  return { name, owner, schema, isRequired: true, isMember: true, path: () => joined(parent, key()), ...access };
}

/** The same place, except that an object or a list with nothing in it is left out of the request. */
export function vanishing(slot) {
  if (slot.isRequired) return slot;
  const set = (value, isSettled) => slot.set(Object.keys(value ?? {}).length > 0 ? value : undefined, isSettled);
  return { ...slot, set };
}
