// Elements are built from text nodes only, so no id or message is ever read as HTML.

export const $ = (selector) => document.querySelector(selector);

function fill(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}

export const element = (tag, attributes = {}, ...children) => fill(document.createElement(tag), attributes, children);

export const shape = (tag, attributes = {}, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

export function button(text, onClick, attributes = {}) {
  const node = element("button", { type: "button", ...attributes }, text);
  node.addEventListener("click", onClick);
  return node;
}

export const whole = (n) => n.toLocaleString("en");

export const counted = (n, noun) => `${whole(n)} ${noun}${n === 1 ? "" : "s"}`;

// visible spells out the characters that would hide, or reorder, an id's others.
export const visible = (text) =>
  text.replace(/[\p{Cc}\p{Bidi_Control}]/gu, (c) => `\\u${c.charCodeAt(0).toString(16).padStart(4, "0")}`);

// isMeasure tells the columns of real numbers from those that count or name.
export const isMeasure = (column) => /^(score|probability)/.test(column);
