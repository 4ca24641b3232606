// Building the page. Text only ever becomes text nodes, so a part id or a file name cannot be markup.

const SVG_TAGS = new Set(["svg", "g", "rect", "circle", "text", "path"]);

/** h("a.button", {href}, "Text"): an element with classes, attributes or handlers, and children. */
export function h(selector, attributes = {}, ...children) {
  const [tag, ...classes] = selector.split(".");
  const node = SVG_TAGS.has(tag) ? document.createElementNS("http://www.w3.org/2000/svg", tag) : document.createElement(tag);
  node.classList.add(...classes.filter(Boolean));
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) node.addEventListener(name.slice(2), value);
    else if (value !== false && value != null) node.setAttribute(name, value === true ? "" : value);
  }
  return fill(node, ...children);
}

export function fill(node, ...children) {
  node.replaceChildren(...children.flat(Infinity).filter((child) => child || child === 0));
  return node;
}

/** Rebuild a node only if its data has changed, so that a button does not vanish under a finger. */
export function refresh(node, data, build) {
  const key = JSON.stringify(data);
  if (node.dataset.shown !== key) fill(node, build()).dataset.shown = key;
}

export function bar(share, attention) {
  const filled = h("div");
  filled.style.width = `${100 * Math.min(share, 1)}%`;
  return h(`div.bar.${attention ? "attention" : ""}`, {}, filled);
}

export function select(choices, chosen, onchange, attributes = {}) {
  const options = choices.map(([value, text]) => h("option", { value, selected: value === chosen }, text));
  return h("select", { ...attributes, onchange: (event) => onchange(event.target.value) }, options);
}

export const pair = (name, value) => h("div.pair", {}, h("span", {}, name), h("span", {}, value));
export const labelled = (name, control) => h("label", {}, name, control);
export const capital = (text) => text.charAt(0).toUpperCase() + text.slice(1);
export const tag = (state) => h(`span.tag.${state}`, {}, capital(state));
export const number = (value, digits = 0) => (value == null ? "\u2013" : value.toFixed(digits));
export const clock = (seconds) => new Date(1000 * seconds).toLocaleTimeString("en-GB");
export const moment = (seconds) => new Date(1000 * seconds).toLocaleString("sv-SE");

let fading;
export function toast(message) {
  const node = fill(document.getElementById("toast"), message);
  node.hidden = false;
  clearTimeout(fading);
  fading = setTimeout(() => (node.hidden = true), 5000);
}
