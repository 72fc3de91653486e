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

const offered = new WeakMap();

/** Gives a control its value, and a list its names. Only news touches it, since the user may be at work in it. */
export function offer(control, value, names) {
  const key = JSON.stringify([value, names]);
  if (offered.get(control) === key) return;
  offered.set(control, key);
  if (names) {
    const all = value === null || names.includes(value) ? names : [...names, value];
    mirror(control, all, () => html("option"), (option, name) => write(set(option, { value: name }), name));
  }
  if (value !== undefined) control.value = value;
}

const MOST_MEASURED = 200;
const ruler = new OffscreenCanvas(1, 1).getContext("2d");

/** The width of the widest of these texts, in whichever font this system gives the page. */
export function widestPx(texts, sizePx, weight = 400) {
  ruler.font = `${weight} ${sizePx}px ${getComputedStyle(document.body).fontFamily}`;
  const longest = [...new Set(texts)].sort((one, other) => other.length - one.length).slice(0, MOST_MEASURED);
  return Math.ceil(Math.max(0, ...longest.map((text) => ruler.measureText(text).width)));
}

/** In the next frame, since what `redraw` does may change the size again. */
export const onResize = (element, redraw) => new ResizeObserver(() => requestAnimationFrame(redraw)).observe(element);
