// The controls for single values and lists of numbers.
// An entry that cannot be read goes into the request as text, so it survives the JSON view and can never be computed on.

import { button, fill, focusOn, h, help, newId, select } from "./dom.js";
import { LONG_LIST, parse, write } from "./json.js";
import { formatNumber, isNumber, readList, readNumber, whyNoNumber } from "./numbers.js";
import { label } from "./schema.js";

const TYPED = { autocomplete: "off", autocapitalize: "off", spellcheck: "false" };

/** A labelled control with its help. */
export function row({ slot, title, schema, isRequired }, control, ...more) {
  control.id = newId();
  control.setAttribute("aria-describedby", `${control.id}-help ${control.id}-error`);
  if (isRequired) control.setAttribute("aria-required", "true");
  const caption = h("label", { for: control.id }, title);
  const hint = help(schema.description, `${control.id}-help`);
  return h("div", { class: "field", "data-pointer": slot.pointer }, caption, control, more, hint);
}

/** A text control. `read(text)` gives the value; `review(value)` gives `{fault, echo}`. */
function typed(field, control, text, read, review) {
  const echo = h("span", { class: "echo" });
  const element = row(field, control, echo);
  const check = () => {
    const value = field.slot.get();
    const { fault = "", echo: reading = "" } = value == null ? {} : review(value, control.value.trim());
    element.dataset.fault = fault;
    echo.textContent = reading;
  };
  control.value = text;
  control.addEventListener("input", () => {
    field.slot.set(control.value.trim() ? read(control.value) : undefined);
    check();
  });
  check();
  return element;
}

const placeholder = ({ schema, isRequired }) =>
  schema.default != null ? [schema.default].flat().join(", ") : !isRequired && "optional";

// Text that would pass for a number keeps its quotes.
const entryText = (value) => (typeof value === "string" && readNumber(value.trim()) === undefined ? value : write(value));

export function numberInput(field) {
  const value = field.slot.get();
  const control = h("input", { type: "text", placeholder: placeholder(field), ...TYPED });
  const review = (number, text) => {
    if (!isNumber(number)) return { fault: whyNoNumber(text) };
    const reading = formatNumber(number, 15);
    return { echo: Math.abs(Number(number)) >= 1e4 || /\.\d\d0$/.test(text) ? `= ${reading}` : "" };
  };
  return typed(field, control, value == null ? "" : entryText(value), (text) => readNumber(text.trim()) ?? text, review);
}

export function textInput(field) {
  const control = h("input", { type: "text", placeholder: placeholder(field), ...TYPED });
  return typed(field, control, field.slot.get() ?? "", (text) => text, () => ({}));
}

export function choiceInput(field) {
  const { schema, slot, isRequired } = field;
  const name = (value) => (typeof value === "boolean" ? (value ? "Yes" : "No") : label(value));
  const values = [...new Set([...(schema.enum ?? [true, false]), slot.get() ?? []].flat())];
  const none = isRequired ? "Choose…" : schema.default == null ? "Not given" : `Default (${name(schema.default)})`;
  const choices = [[-1, none], ...values.map((value, index) => [index, name(value)])];
  return row(field, select(choices, values.indexOf(slot.get()), (index) => slot.set(values[index])));
}

/** Any value, as JSON: for free-form fields, and for values that do not fit their schema. */
export function jsonInput(field) {
  const syntaxFault = (text) => {
    try {
      parse(text);
      return "";
    } catch (error) {
      return error.message;
    }
  };
  const value = field.slot.get();
  const isUnread = typeof value === "string" && field.schema.type === "object" && syntaxFault(value);
  const text = value === undefined ? "" : isUnread ? value : write(value);
  const control = h("textarea", { class: "code", rows: Math.min(text.split("\n").length + 1, 14), ...TYPED });
  const read = (entry) => (syntaxFault(entry) ? entry : parse(entry));
  const review = (given, entry) => ({ fault: typeof given === "string" ? syntaxFault(entry) : "" });
  return wide(typed(field, control, text, read, review));
}

function wide(element) {
  element.classList.add("wide");
  return element;
}

/** Hands `take` the text that a long paste would give, before the browser spends seconds on laying it out. */
export function onLongPaste(control, take) {
  control.addEventListener("paste", (event) => {
    const pasted = event.clipboardData.getData("text");
    const text = control.value.slice(0, control.selectionStart) + pasted + control.value.slice(control.selectionEnd);
    if (pasted.length > 10 * LONG_LIST && take(text)) event.preventDefault();
  });
}

function reviewList(list) {
  const bad = list.findIndex((entry) => !isNumber(entry));
  if (bad >= 0) {
    const advice = /[, ]/.test(list[bad]) ? " Between values, put a comma and a space, or a new line." : "";
    return { fault: `Value ${bad + 1}: ${whyNoNumber(entryText(list[bad]))}${advice}` };
  }
  if (list.length < 2) return { echo: `${list.length} value${list.length ? "" : "s"}` };
  const least = list.reduce((one, other) => (other < one ? other : one));
  const most = list.reduce((one, other) => (other > one ? other : one));
  return { echo: `${formatNumber(list.length)} values, from ${formatNumber(least)} to ${formatNumber(most)}` };
}

export function numberListInput(field) {
  const holder = h("div", { class: "wide" });
  const show = (element) => focusOn(fill(holder, element));
  const text = () => {
    const list = field.slot.get() ?? [];
    const control = h("textarea", { rows: list.length > 12 ? 5 : 2, placeholder: placeholder(field) || "1, 2.5, 10", ...TYPED });
    onLongPaste(control, (pasted) => {
      const values = readList(pasted);
      if (values.length <= LONG_LIST) return false;
      field.slot.set(values);
      show(summary());
      return true;
    });
    return typed(field, control, list.map(entryText).join(list.length > LONG_LIST ? "\n" : ", "), readList, reviewList);
  };
  const summary = () => {
    const list = field.slot.get();
    const { fault = "", echo = `${formatNumber(list.length)} values` } = reviewList(list);
    const clear = () => {
      field.slot.set(undefined);
      show(text());
    };
    const actions = h("div", { class: "actions" }, button("Edit the values", () => show(text())), button("Clear", clear));
    const attributes = { class: "field", role: "group", "aria-label": field.title, "data-pointer": field.slot.pointer };
    return h("div", { ...attributes, "data-fault": fault }, h("span", { class: "label" }, field.title), h("p", {}, echo), actions);
  };
  return fill(holder, field.slot.get()?.length > LONG_LIST ? summary() : text());
}
