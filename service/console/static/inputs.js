// The controls for single values.
// An entry that cannot be read goes into the request as text, so it survives the JSON view and can never be computed on.

import { h, help, newId, select } from "./dom.js";
import { parse, write } from "./json.js";
import { formatNumber, formatPercent, isNumber, isShare, readNumber, whyNoNumber } from "./numbers.js";
import { label } from "./schema.js";

export const TYPED = { autocomplete: "off", autocapitalize: "off", spellcheck: "false" };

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
export function typed(field, control, text, read, review) {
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
export const entryText = (value) => (typeof value === "string" && readNumber(value.trim()) === undefined ? value : write(value));

export function numberInput(field) {
  const value = field.slot.get();
  const control = h("input", { type: "text", placeholder: placeholder(field), ...TYPED });
  const review = (number, text) => {
    if (!isNumber(number)) return { fault: whyNoNumber(text) };
    if (isShare(field.slot.pointer)) return { echo: `= ${formatPercent(number)}` };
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
  return h("div", { class: "wide" }, typed(field, control, text, read, review));
}
