// Builds elements. Strings always become text nodes, so nothing that a user sent is ever parsed as HTML.

export const byId = (id) => document.getElementById(id);

let idsGiven = 0;
export const newId = () => `part-${(idsGiven += 1)}`;

/** `element("p.muted", {title}, ...children)`. Children may be nested lists; null and false are left out. */
export function element(selector, properties = {}, ...children) {
  const [tag, ...classes] = selector.split(".");
  const node = Object.assign(document.createElement(tag), properties);
  node.classList.add(...classes);
  return fill(node, children);
}

export function fill(node, ...children) {
  node.replaceChildren(...children.flat(Infinity).filter((child) => child != null && child !== false));
  return node;
}

/** Leaves unchanged text alone, so that a refresh neither clears a selection nor makes a screen reader repeat it. */
export function setText(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

export function button(selector, label, onclick) {
  return element(selector, { type: "button", onclick }, label);
}

export function saveFile(name, blob) {
  const href = URL.createObjectURL(blob);
  element("a", { href, download: name }).click();
  URL.revokeObjectURL(href);
}
