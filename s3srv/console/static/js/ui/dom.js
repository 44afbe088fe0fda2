// Builds elements. A string only ever becomes a text node or an attribute's value.

const isShown = (value) => value != null && value !== false;
const nodes = (children) => children.flat(Infinity).filter(isShown);

function build(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (!isShown(value)) continue;
    if (name.startsWith("on")) element.addEventListener(name.slice(2), value);
    else element.setAttribute(name, value === true ? "" : value);
  }
  element.append(...nodes(children));
  return element;
}

/** Attributes and children that are null, undefined or false are left out. */
export function h(tag, attributes = {}, ...children) {
  return build(document.createElement(tag), attributes, children);
}

export function svg(tag, attributes = {}, ...children) {
  return build(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

export function fill(element, ...children) {
  element.replaceChildren(...nodes(children));
}

let lastId = 0;
export const uniqueId = () => `id-${++lastId}`;

/** Runs `redraw`, then puts the focus on the control that took the focused one's place. */
export function keepingFocus(container, redraw) {
  const before = document.activeElement;
  const wasInside = container.contains(before);
  redraw();
  if (!wasInside || before.isConnected) return;
  const nameOf = (element) => element.ariaLabel ?? element.name + element.textContent;
  const twin = [...container.querySelectorAll(before.localName)].find(
    (element) => !element.disabled && nameOf(element) === nameOf(before),
  );
  (twin ?? document.querySelector("main")).focus({ preventScroll: true });
}
