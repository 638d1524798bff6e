// The control for a list of numbers, which may be a million long.

import { button, fill, focusOn, h, newId } from "./dom.js";
import { entryText, typed, TYPED } from "./inputs.js";
import { LONG_LIST } from "./json.js";
import { formatNumber, formatPercent, isNumber, isShare, readList, whyNoNumber } from "./numbers.js";

const PART = 500;

/** Hands `take` the text that a long paste would give, before the browser spends seconds on laying it out. */
export function onLongPaste(control, take) {
  control.addEventListener("paste", (event) => {
    const pasted = event.clipboardData.getData("text");
    const text = control.value.slice(0, control.selectionStart) + pasted + control.value.slice(control.selectionEnd);
    if (pasted.length > 10 * LONG_LIST && take(text)) event.preventDefault();
  });
}

function reviewList(list, { pointer }) {
  const bad = list.findIndex((entry) => !isNumber(entry));
  if (bad >= 0) {
    const advice = /[, ]/.test(list[bad]) ? " Between values, put a comma and a space, or a new line." : "";
    return { fault: `Value ${bad + 1}: ${whyNoNumber(entryText(list[bad]))}${advice}` };
  }
  const format = isShare(pointer) ? formatPercent : formatNumber;
  if (list.length < 2) return { echo: list.length ? `1 value: ${format(list[0])}` : "0 values" };
  const least = list.reduce((one, other) => (other < one ? other : one));
  const most = list.reduce((one, other) => (other > one ? other : one));
  return { echo: `${formatNumber(list.length)} values, from ${format(least)} to ${format(most)}` };
}

export function numberListInput(field) {
  const holder = h("div", { class: "wide" });
  const replace = (values) => {
    field.slot.set(values);
    focusOn(fill(holder, contents()));
  };
  const contents = () => (field.slot.get()?.length > LONG_LIST ? longList : shortList)(field, replace);
  return fill(holder, contents());
}

function shortList(field, replace) {
  const list = field.slot.get() ?? [];
  const placeholder = [field.schema.default ?? "One a line, or with a comma and a space between"].flat().join(", ");
  const control = h("textarea", { rows: list.length > 12 ? 5 : 2, placeholder, ...TYPED });
  onLongPaste(control, (text) => {
    replace(readList(text));
    return true;
  });
  return typed(field, control, list.map(entryText).join(", "), readList, (values) => reviewList(values, field.slot));
}

/** A summary of the whole, and a box that edits one part at a time. */
function longList({ slot, title }, replace) {
  const [summary, position] = [h("span", { class: "echo" }), h("span", { class: "echo", role: "status" })];
  const control = h("textarea", { rows: 5, "aria-label": `${title}, a part of the list`, ...TYPED });
  let [start, length] = [0, 0];
  const withPart = (text) => slot.get().slice(0, start).concat(readList(text), slot.get().slice(start + length));
  const review = () => {
    const { fault = "", echo = "" } = reviewList(slot.get(), slot);
    element.dataset.fault = fault;
    summary.textContent = echo;
    position.textContent = `The box holds only values ${formatNumber(start + 1)} to ${formatNumber(start + length)}.`;
  };
  const turn = (to) => {
    if (to && to >= slot.get().length) return;
    const part = slot.get().slice(to, to + PART);
    [start, length] = [to, part.length];
    control.value = part.map(entryText).join(", ");
    review();
  };
  control.addEventListener("input", () => {
    slot.set(withPart(control.value));
    length = readList(control.value).length;
    review();
  });
  onLongPaste(control, (text) => {
    replace(withPart(text));
    return true;
  });
  const actions = h("div", { class: "actions" },
    button("Previous", () => turn(Math.max(0, start - PART))),
    button("Next", () => turn(start + length)),
    button("Clear all", () => replace(undefined)));
  const caption = h("span", { class: "label" }, title);
  const element = h("div", { class: "field", "data-pointer": slot.pointer }, caption, summary, control, position, actions);
  control.id = newId();
  control.setAttribute("aria-describedby", `${control.id}-error`);
  turn(0);
  return element;
}
