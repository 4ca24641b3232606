// Building the page, and the small pieces that several pages use.
// Text only ever becomes text nodes, so a part id or a file name cannot be markup.

import { capitalise } from "./format.js";

const SVG_NAMESPACE = "http://www.w3.org/2000/svg";
const SVG_TAGS = new Set(["svg", "g", "rect", "circle", "text", "path"]);
const LEAST_TOAST_MS = 5000;
const READING_MS = 80; // for each character

let toastTimer;

/**
 * Make a node from its tag and classes, its attributes and its children: `create("a.button", { href }, "Text")`.
 * An attribute whose name starts with "on" is an event handler. One that is false, null or undefined is left out.
 */
export function create(selector, attributes = {}, ...children) {
  const [tag, ...classes] = selector.split(".");
  const node = SVG_TAGS.has(tag) ? document.createElementNS(SVG_NAMESPACE, tag) : document.createElement(tag);
  node.classList.add(...classes);
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) {
      const eventType = name.slice("on".length);
      node.addEventListener(eventType, value);
    } else if (value === true) {
      node.setAttribute(name, "");
    } else if (value !== false && value != null) {
      node.setAttribute(name, value);
    }
  }
  setChildren(node, ...children);
  return node;
}

/**
 * Replace a node's children. Lists may be nested. False, null, undefined and "" are left out, so that a child can be
 * written as `condition && child`.
 */
export function setChildren(node, ...children) {
  const present = children.flat(Infinity).filter((child) => child || child === 0);
  node.replaceChildren(...present);
}

/** Give a node the children that `build` returns, but only if `data` has changed, so no button vanishes in mid-tap. */
export function rebuildIfChanged(node, data, build) {
  const json = JSON.stringify(data);
  if (node.dataset.shown === json) return;
  setChildren(node, build());
  node.dataset.shown = json;
}

/** A horizontal bar that is filled to `share`, from 0 to 1. It is amber if it needs attention. */
export function bar(share, needsAttention) {
  const filled = create("div");
  filled.style.width = `${100 * Math.min(share, 1)}%`;
  return create(needsAttention ? "div.bar.attention" : "div.bar", {}, filled);
}

/** A drop-down list of `choices`, each a pair of value and text. `onChoose` gets the value that the user picks. */
export function dropDown(choices, chosen, onChoose, attributes = {}) {
  const options = choices.map(([value, text]) => create("option", { value, selected: value === chosen }, text));
  const onchange = (event) => onChoose(event.target.value);
  return create("select", { ...attributes, onchange }, options);
}

/** A row with a name at its left and a value at its right. */
export function pair(name, value) {
  return create("div.pair", {}, create("span", {}, name), create("span", {}, value));
}

/** A control with its name above it. */
export function labelled(name, control) {
  return create("label", {}, name, control);
}

/** A paragraph of quiet, secondary text. */
export function note(...texts) {
  return create("p.note", {}, texts);
}

/** Something that the user should notice before going on. */
export function warning(...texts) {
  return create("p.verdict", {}, texts);
}

/** A job's state as a word, which the style sheet colours if the part did not get its mark. */
export function stateTag(state) {
  return create(`span.tag.${state}`, {}, capitalise(state));
}

/** Show a message at the bottom of the window for long enough to read it. */
export function toast(message) {
  const node = document.getElementById("toast");
  setChildren(node, message);
  node.hidden = false;
  clearTimeout(toastTimer);
  toastTimer = setTimeout(() => {
    node.hidden = true;
  }, Math.max(LEAST_TOAST_MS, READING_MS * message.length));
}
