// A form from a JSON schema. Drawing it never changes the request; only the user's edits do.
// A field is `{schema, slot, title, isRequired}`.

import { button, fill, focusOn, h, help, select } from "./dom.js";
import { choiceInput, jsonInput, numberInput, row, textInput } from "./inputs.js";
import { isObject } from "./json.js";
import { numberListInput } from "./lists.js";
import { isNumber, tidy } from "./numbers.js";
import { label, resolve } from "./schema.js";

const FEW_FIELDS = 3;
const ITEMS_AT_ONCE = 25;
// Optional, but too often wanted to be tucked away.
const COMMON = ["horizon", "reinsurance"];
// These mean the same in every member of a union. A shape or a scale does not.
const CARRIED = ["mean", "loading"];

const isNumeric = (schema) => schema.type === "number" || schema.type === "integer";
const isScalar = (value) => isNumber(value) || typeof value === "string";

export function drawForm(schema, slot) {
  return isObject(slot.get()) ? properties(schema, slot) : draw({ schema: {}, slot, title: "Request" });
}

function draw(field) {
  const { schema, slot } = field;
  const value = slot.get();
  const fits = (test) => value == null || test(value);
  if (schema.discriminator && fits(isObject)) return taggedUnion(field);
  if (schema.oneOf && !schema.discriminator) return grid(field);
  if (schema.properties && fits(isObject)) return object(field);
  if (schema.type === "array" && fits(Array.isArray)) {
    if (!isNumeric(resolve(schema.items))) return list(field);
    if (fits((values) => values.every(isScalar))) return numberListInput(field);
  }
  if (isNumeric(schema) && fits(isScalar)) return numberInput(field);
  if (schema.type === "boolean" && fits((given) => typeof given === "boolean")) return choiceInput(field);
  if (schema.type === "string" && fits((given) => typeof given === "string")) {
    return schema.enum ? choiceInput(field) : textInput(field);
  }
  return jsonInput(field);
}

const group = ({ slot, title }, ...children) =>
  h("fieldset", { class: "wide", "data-pointer": slot.pointer }, h("legend", {}, title), children);

/** The fields of an object: the required and the given in view, the rest tucked away. `tag` is drawn by its union. */
function properties(schema, slot, tag) {
  const names = Object.keys(schema.properties).filter((name) => name !== tag);
  const isRequired = (name) => schema.required?.includes(name) ?? false;
  const isGiven = (name) => slot.at(name).get() != null;
  // A law's optional fields are alternatives, of which some must be chosen.
  const isUndecided = tag && names.filter(isGiven).length < 2;
  const isOpen = names.length <= FEW_FIELDS || isUndecided;
  const isInView = (name) => isOpen || isRequired(name) || isGiven(name) || (schema.inView ?? COMMON).includes(name);
  const drawOne = (name) =>
    draw({ schema: resolve(schema.properties[name]), slot: slot.at(name), title: label(name), isRequired: isRequired(name) });
  const inView = names.filter(isInView).sort((one, other) => isRequired(other) - isRequired(one));
  const tucked = names.filter((name) => !isInView(name));
  const unknown = Object.keys(slot.get() ?? {}).filter((name) => !Object.hasOwn(schema.properties, name));
  const stranger = (name) => {
    const description = "The service does not know this field. Empty the box to remove it.";
    return jsonInput({ schema: { description }, slot: slot.at(name), title: name });
  };
  const summary = h("summary", {}, "More: ", tucked.map((name) => name.replaceAll("_", " ")).join(", "));
  const more = tucked.length > 0 && h("details", { class: "wide" }, summary, h("div", { class: "fields" }, tucked.map(drawOne)));
  return h("div", { class: "fields" }, inView.map(drawOne), unknown.map(stranger), more);
}

function object(field) {
  const { schema, slot, title, isRequired } = field;
  const body = h("div");
  const change = (value) => {
    slot.set(value);
    focusOn(fill(body, contents()));
  };
  const contents = () => {
    if (!isRequired && slot.get() == null) return button(`Add ${title.toLowerCase()}`, () => change({}));
    const remove = !isRequired && button(`Remove ${title.toLowerCase()}`, () => change(undefined), { class: "link" });
    return [properties(schema, slot), remove];
  };
  return group(field, help(schema.description), fill(body, contents()));
}

function taggedUnion(field) {
  const { schema, slot, isRequired } = field;
  const { propertyName: tag, mapping } = schema.discriminator;
  const members = new Map(schema.oneOf.flatMap(({ $ref }) =>
    Object.keys(mapping).filter((name) => mapping[name] === $ref).map((name) => [name, resolve({ $ref })])));
  const current = () => slot.at(tag).get() ?? "";
  if (slot.get() != null && !members.has(current())) return jsonInput(field);

  const body = h("div");
  const contents = () => {
    const member = members.get(current());
    return member && [help(member.description), properties(member, slot, tag)];
  };
  const left = new Map(); // What was entered for each member, as the arrow keys pass through them all.
  const choose = (name) => {
    const before = slot.get() ?? {};
    left.set(current(), before);
    const carried = CARRIED.filter((key) => key in before && members.get(name)?.properties[key]);
    const fresh = { [tag]: name, ...Object.fromEntries(carried.map((key) => [key, before[key]])) };
    slot.set(name ? (left.get(name) ?? fresh) : undefined);
    fill(body, contents());
  };
  const choices = [...members.keys()].map((name) => [name, label(name)]);
  if (!isRequired || !current()) choices.unshift(["", isRequired ? "Choose…" : "None"]);
  const chooser = row({ slot: slot.at(tag), title: label(tag), schema: {}, isRequired }, select(choices, current(), choose));
  chooser.classList.add("inline");
  return group(field, help(schema.description), chooser, fill(body, contents()));
}

/** One of several untagged forms: a number, a list or a range. */
function grid(field) {
  const { schema, slot, isRequired } = field;
  const forms = schema.oneOf.map(resolve);
  const kindOf = (value) => (Array.isArray(value) ? "array" : isObject(value) ? "object" : "number");
  const kinds = forms.map((form) => (isNumeric(form) ? "number" : form.type));
  let kind = kindOf(slot.get());
  if (!kinds.includes(kind)) return jsonInput(field);

  const body = h("div");
  const contents = () => {
    const form = { ...forms[kinds.indexOf(kind)], description: "", default: schema.default };
    if (kind === "object") return h("div", { class: "range" }, properties(form, slot));
    return draw({ schema: form, slot, title: kind === "array" ? "Values" : "Value", isRequired });
  };
  const left = new Map(); // The same grid in the forms passed through; an edit outdates them.
  const choose = (chosen) => {
    if (left.get(kind) !== slot.get()) left.clear();
    left.set(kind, slot.get());
    if (!left.has(chosen)) left.set(chosen, convert(slot.get(), chosen));
    kind = chosen;
    slot.set(left.get(kind));
    fill(body, contents());
  };
  const names = { number: "One number", array: "A list", object: "A range" };
  const control = select(kinds.map((name) => [name, names[name] ?? label(name)]), kind, choose);
  const chooser = row({ slot, title: "Given as", schema: {} }, control);
  delete chooser.dataset.pointer;
  chooser.classList.add("inline");
  return group(field, help(schema.description), chooser, fill(body, contents()));
}

/** The grid in another form, as far as that form can hold it. */
function convert(value, kind) {
  if (value == null) return undefined;
  const points = isObject(value) ? expand(value) : [value].flat();
  if (!points.length) return undefined;
  if (kind !== "object") return kind === "array" ? points : points[0];
  const range = { start: points[0], stop: points.at(-1) };
  const step = points.length > 1 && points.every((point) => typeof point === "number") && tidy(points[1] - points[0], 12);
  return step && String(expand({ ...range, step })) === String(points) ? { ...range, step } : range;
}

function expand({ start, stop, step }) {
  const isWhole = [start, stop, step].every((part) => typeof part === "number");
  const count = isWhole ? Math.floor((stop - start) / step + 1e-9) + 1 : 0;
  if (!(count > 0 && count <= 100_000)) return [start, stop].filter((end) => end != null);
  return Array.from({ length: count }, (_, index) => (tidy(index * step) === -start ? 0 : tidy(start + index * step)));
}

function list(field) {
  const { schema, slot, title, isRequired } = field;
  const itemSchema = resolve(schema.items);
  const noun = itemSchema.type === "array" ? "Row" : /[^s]s$/.test(title) ? title.replace(/ies$/, "ys").slice(0, -1) : "Item";
  const items = () => slot.get() ?? [];
  const body = h("div");
  let shown = ITEMS_AT_ONCE;
  const redraw = (focused) => {
    fill(body, contents());
    focusOn(body.children[focused] ?? body);
  };
  const item = (_, index) => {
    const name = `${noun} ${index + 1}`;
    const remove = () => {
      const rest = items().filter((__, other) => other !== index);
      slot.set(rest.length || isRequired ? rest : undefined);
      redraw(index);
    };
    const editor = draw({ schema: itemSchema, slot: slot.at(index), title: name, isRequired: true });
    return h("div", { class: "item" }, editor, button(`Remove ${name.toLowerCase()}`, remove, { class: "link" }));
  };
  const add = () => {
    slot.set([...items(), itemSchema.properties ? {} : null]);
    shown = Math.max(shown, items().length);
    redraw(items().length - 1);
  };
  const showMore = () => redraw((shown += ITEMS_AT_ONCE) - ITEMS_AT_ONCE);
  const contents = () => {
    const hidden = items().length - shown;
    const last = hidden > 0 ? button(`Show more (${hidden} left)`, showMore) : button(`Add ${noun.toLowerCase()}`, add);
    return [items().slice(0, shown).map(item), h("div", { class: "actions" }, last)];
  };
  return group(field, help(schema.description), fill(body, contents()));
}
