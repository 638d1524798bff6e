// Rows of a result as a table, a page at a time.

import { button, fill, h, prose } from "./dom.js";
import { isObject } from "./json.js";
import { formatComputed, formatError, formatNumber, isNumber, order } from "./numbers.js";
import { label, resolve } from "./schema.js";

const PAGE = 25;

export const isEstimate = (value) => isObject(value) && "standard_error" in value;
export const isError = (name) => /(^|_)error$/.test(name);

// An error follows its figure, but not here. Which figure of ruin/target has the error depends on the request.
const ERRORS = { value_at_risk: "error", tail_value_at_risk: "tail_error", probability: "" };

function errorOf(row, name, following = "") {
  const errorName = ERRORS[name] ?? following;
  return !isError(name) && isError(errorName) ? row[errorName] : undefined;
}

/** A plain value in words. */
export function show(value, name = "", error = 0) {
  if (value == null) return "—";
  if (isNumber(value)) return isError(name) ? formatError(value) : formatComputed(value, error);
  if (typeof value === "boolean") return value ? "Yes" : "No";
  if (Array.isArray(value)) return value.map((item) => show(item)).join(", ");
  return name.endsWith("_column") ? value : String(value).replaceAll("_", " ");
}

/** An estimate's value and interval, to the second digit of its standard error. */
export function showEstimate({ value, standard_error: error, low, high }) {
  const digits = (number) => (number && error ? Math.min(12, Math.max(2, order(number) - order(error) + 2)) : 6);
  const [middle, from, to] = [value, low, high].map((number) => (number == null ? "—" : formatNumber(number, digits(number))));
  return [middle, `${from} to ${to}`];
}

/** The cells of a row, as `{title, name, value, error, description}`, with nested parts brought to one level. */
export function flatten(row, schema = {}, prefix = "") {
  return Object.entries(row).flatMap(([name, value], at, entries) => {
    const own = resolve(schema.properties?.[name]);
    const title = prefix ? `${prefix}: ${name.replaceAll("_", " ")}` : label(name);
    const cell = { title, name, value, error: errorOf(row, name, entries[at + 1]?.[0]), description: own.description };
    if (value instanceof Node || isEstimate(value)) return [cell];
    if (isObject(value)) return flatten(value, own, title);
    if (!Array.isArray(value) || !isObject(value[0])) return [cell];
    return value.flatMap((item) => {
      const [key, ...rest] = Object.values(item);
      return rest.map((part, index) => ({ name, title: `${title} ${show(key)}${index ? ` (${index + 1})` : ""}`, value: part }));
    });
  });
}

function cell({ name, value, error } = {}) {
  if (value instanceof Node) return h("td", { class: "words" }, value);
  if (!isEstimate(value)) return h("td", { title: isNumber(value) && String(value) }, show(value, name, error));
  const [middle, interval] = showEstimate(value);
  const spread = [interval, `s.e. ${show(value.standard_error, "error")}`].map((text) => h("small", {}, text));
  return h("td", { title: String(value.value) }, middle, spread);
}

export function drawTable(title, rows, schema) {
  const cells = rows.map((row) => new Map(flatten(row, schema).map((part) => [part.title, part])));
  // A column that is empty throughout is left out.
  const filled = new Map(cells.flatMap((row) => [...row].filter(([, part]) => part.value != null)));
  const columns = [...new Set(cells.flatMap((row) => [...row.keys()]))].flatMap((name) => filled.get(name) ?? []);
  const body = h("tbody");
  const position = h("span", { role: "status" });
  const last = Math.ceil(rows.length / PAGE) - 1;
  let page = 0;
  const turn = (to) => {
    page = Math.max(0, Math.min(last, to));
    const visible = cells.slice(page * PAGE, (page + 1) * PAGE);
    fill(body, visible.map((row) => h("tr", {}, columns.map((column) => cell(row.get(column.title))))));
    position.textContent = `Rows ${page * PAGE + 1} to ${page * PAGE + visible.length} of ${formatNumber(rows.length)}`;
  };
  turn(0);
  const heading = ({ title: text, value }) =>
    h("th", { scope: "col", class: value instanceof Node && "words" }, text, isEstimate(value) && h("small", {}, "95% interval"));
  const table = h("table", { "aria-label": title }, h("thead", {}, h("tr", {}, columns.map(heading))), body);
  const moves = { First: () => 0, Previous: () => page - 1, Next: () => page + 1, Last: () => last };
  const pager = Object.entries(moves).map(([text, to]) => button(text, () => turn(to())));
  return h("section", {},
    h("h3", {}, title),
    h("div", { class: "scroll", tabindex: 0, role: "group", "aria-label": `${title}, scrollable` }, table),
    last > 0 && h("div", { class: "actions pager" }, pager, position),
    glossary("What the columns mean", columns));
}

export function glossary(summary, cells) {
  const entries = cells.filter(({ description }) => description)
    .map(({ title, description }) => [h("dt", {}, title), h("dd", {}, prose(description))]);
  return entries.length > 0 && h("details", { class: "glossary" }, h("summary", {}, summary), h("dl", {}, entries));
}
