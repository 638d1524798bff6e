// A result, drawn from its shape: warnings, headline figures, the chart, then tables.

import { sentence } from "./api.js";
import { h, notice, prose } from "./dom.js";
import { place } from "./faults.js";
import { isObject } from "./json.js";
import { label, resolve } from "./schema.js";
import { drawTable, flatten, glossary, isError, isEstimate, show, showEstimate } from "./table.js";

const FEW_ROWS = 4;
// What a search chose comes before the figures that go with it.
const DECISIONS = ["optimum", "policy", "contract", "best", "parameters"];

const isRows = (value) => Array.isArray(value) && (!value.length || isObject(value[0]));
const isGroup = (value) => isObject(value) && !isEstimate(value);
// Sample paths and the like are for the chart.
const isSeries = (row) => Object.values(row).some((value) => Array.isArray(value) && typeof value[0] === "number");

/** `chart` goes below the figures, and `lead` above the chart. `request` is what was asked, if known. */
export function drawResult(result, schema = {}, { chart, lead, request } = {}) {
  const { method, warnings = [], engine_version: version, paths, ...parts } = result;
  const schemaOf = (name) => resolve(schema.properties?.[name]);
  const entries = Object.entries(parts).filter(([name, value]) => value !== null || schemaOf(name).type !== "array");
  const loose = flatten(Object.fromEntries(entries.filter(([, value]) => !isRows(value) && !isGroup(value))), schema);
  const section = ([name, value]) => {
    if (isGroup(value)) return h("section", {}, h("h3", {}, label(name)), figures(flatten(value, schemaOf(name))));
    if (!isRows(value) || !value.length || isSeries(value[0])) return null;
    if (isObject(value[0].body)) return value.map(batchItem);
    return drawTable(name === "points" ? "Table" : label(name), value, resolve(schemaOf(name).items));
  };
  const decisions = entries.filter(([name]) => DECISIONS.includes(name)).map(section).filter(Boolean);
  const others = entries.filter(([name]) => !DECISIONS.includes(name) && name !== "points").map(section);
  const headline = figures([...pointFigures(parts.points ?? [], request), ...loose]);
  const about = [method && `Method: ${method.replaceAll("_", " ")}`, paths && `${show(paths)} paths`, version && `engine ${version}`];
  return h("div", { class: "result" },
    warnings.map(({ code, detail }) =>
      notice("warning", h("strong", {}, `Warning: ${code.replaceAll("_", " ")}`), h("p", {}, prose(sentence(detail))))),
    decisions,
    decisions.length > 0 && headline && h("h3", {}, "Other figures"),
    headline, others, lead,
    parts.points?.length === 0 && h("p", {}, "The table has no rows."),
    chart, section(["points", parts.points]),
    h("p", { class: "help" }, about.filter(Boolean).join(" · ")));
}

/** When there are only a few points, they are the headline: the figures that have an error, or the first estimate. */
function pointFigures(points, request) {
  if (points.length > FEW_ROWS) return [];
  return points.flatMap((point) => {
    const cells = "target" in point && request ? targetCells(point, request) : flatten(point);
    const at = cells.findIndex(({ value, error }) => isEstimate(value) || error != null);
    if (at < 1) return [];
    const given = cells.slice(0, at).map(({ title, value }) => `${title.toLowerCase()} ${show(value)}`).join(", ");
    const shown = cells.filter(({ name }, index) => index === at || name === "tail_value_at_risk");
    return shown.map((cell) => ({ ...cell, title: `${cell.title} at ${given}` }));
  });
}

/** Of a target and its probability, one was given and the other has the error. */
function targetCells({ capital, target, probability, error }, request) {
  const cells = flatten(request.probability == null ? { capital, target, probability } : { capital, probability, target });
  return [...cells.slice(0, -1), { ...cells.at(-1), error }];
}

/** An error is shown under its figure. */
function figures(cells) {
  const tiles = cells.flatMap(({ title, name, value, error }) => {
    if (isError(name) || (value === null && title.includes(":"))) return [];
    const [figure, interval] = isEstimate(value) ? showEstimate(value) : [show(value, name, error)];
    const note = interval ? `95%: ${interval}` : error != null && `± ${show(error, "error")}`;
    const exact = String(value?.value ?? value);
    return h("div", {}, h("dt", {}, title), h("dd", { title: exact }, figure, note && h("small", {}, note)));
  });
  return tiles.length > 0 && [h("dl", { class: "figures" }, tiles), glossary("What the figures mean", cells)];
}

function batchItem({ status, body }, index) {
  const faults = (body.errors ?? [{ pointer: "", detail: body.detail }]).map(({ pointer, detail }) =>
    h("p", {}, pointer && `${place(pointer)}: `, detail));
  const outcome = status < 300 ? drawResult(body) : notice("error", h("strong", {}, body.title), faults);
  return h("section", { class: "batch-item" }, h("h3", {}, `Request ${index + 1}`), outcome);
}
