// Building elements. Strings only ever become text nodes.

let count = 0;
export const newId = () => `id-${++count}`;

const present = (children) => children.flat(Infinity).filter((child) => child || child === 0);

/** An element. Attributes named `on…` are listeners; false and missing attributes and children are left out. */
export function h(tag, attributes = {}, ...children) {
  const element = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) element.addEventListener(name.slice(2), value);
    else if (value !== false && value != null) element.setAttribute(name, value === true ? "" : value);
  }
  return fill(element, children);
}

export function fill(element, ...children) {
  element.replaceChildren(...present(children));
  return element;
}

export const button = (text, onclick, attributes = {}) => h("button", { type: "button", onclick, ...attributes }, text);

/** A drop-down list of [value, text] pairs. */
export function select(choices, chosen, onchoose, attributes = {}) {
  const options = choices.map(([value, text]) => h("option", { value, selected: value === chosen }, text));
  return h("select", { onchange: (event) => onchoose(event.target.value), ...attributes }, options);
}

export const notice = (kind, ...children) => h("div", { class: `notice ${kind}` }, children);

/** Text from the schema, with its `backquoted` names as code. */
export const prose = (text) => text.split("`").map((part, index) => (index % 2 ? h("code", {}, part) : part));

export const help = (text, id) => text && h("p", { class: "help", id }, prose(text));

/** Tell a screen reader, unless `source` is on a page that the user has left. */
export function announce(source, text) {
  if (source.isConnected) document.getElementById("announcer").textContent = text;
}

/** Focus the first control at or within an element, opening whatever hides it. */
export function focusOn(element) {
  const control = element.querySelector("input, select, textarea, button") ?? element;
  reveal(control);
  control.focus();
}

export function reveal(element) {
  for (let at = element.closest("details"); at; at = at.parentElement.closest("details")) at.open = true;
}
