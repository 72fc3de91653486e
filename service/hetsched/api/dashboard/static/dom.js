// Small helpers over the DOM. They write only what has changed, and text only ever as text.

export const byId = (id) => document.getElementById(id);

/** A value of null, undefined or false removes the attribute. */
export function set(element, attributes) {
  for (const [name, value] of Object.entries(attributes)) {
    if (value == null || value === false) element.removeAttribute(name);
    else if (element.getAttribute(name) !== String(value)) element.setAttribute(name, value);
  }
  return element;
}

export function write(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

export const show = (element, isShown) => element.toggleAttribute("hidden", !isShown);

function filled(element, attributes = {}, ...children) {
  element.append(...children);
  return set(element, attributes);
}

export const html = (tag, ...rest) => filled(document.createElement(tag), ...rest);
export const svg = (tag, ...rest) => filled(document.createElementNS("http://www.w3.org/2000/svg", tag), ...rest);

/** Gives `parent` one child for each item. Children are reused by place, so nothing is ever keyed by a user's id. */
export function mirror(parent, items, create, update) {
  while (parent.childElementCount > items.length) parent.lastElementChild.remove();
  let child = parent.firstElementChild;
  items.forEach((item, index) => {
    child ??= parent.appendChild(create());
    update(child, item, index);
    child = child.nextElementSibling;
  });
}
