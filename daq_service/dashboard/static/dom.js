// Builds and updates elements. Text only ever becomes text nodes, so it cannot turn into markup.

export const $ = (id) => document.getElementById(id);

export function element(tag, attributes = {}, ...children) {
  const node = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) {
    if (value !== null) node.setAttribute(name, value);
  }
  node.append(...children.filter((child) => child !== null));
  return node;
}

export function button(text, action, attributes = {}) {
  const node = element("button", { type: "button", ...attributes }, text);
  node.addEventListener("click", action);
  return node;
}

export function setText(node, text) {
  if (node.textContent === text) return;
  const reusable = text && node.childNodes.length === 1 && node.firstChild instanceof Text;
  (reusable ? node.firstChild : node).textContent = text;
}

const shown = new WeakMap();

/** Rebuild a node's children only when `content` has changed, so that focus and selection stay. */
export function fill(node, content, build) {
  const key = JSON.stringify(content);
  if (shown.get(node) === key) return false;
  shown.set(node, key);
  node.replaceChildren(...build(content).filter((child) => child !== null));
  return true;
}

export const listItems = (texts) => texts.map((text) => element("li", {}, text));
