// The ranked laws of a claims file, each of which can become the model of another question.

import { modelField } from "./adopt.js";
import { button, h, newId, select } from "./dom.js";
import { isObject } from "./json.js";
import { formatNumber } from "./numbers.js";
import { drawResult } from "./result.js";
import { label, resolve } from "./schema.js";
import { drawTable } from "./table.js";

const FIRST_CHOICE = "capital/minimum";

function parameters(law) {
  const part = ([name, value]) => {
    if (Array.isArray(value)) return isObject(value[0]) ? value.map(parameters).join("; ") : `${formatNumber(value.length)} ${name}`;
    if (isObject(value)) return `${name === "law" ? "" : `${name} `}${value.family.replaceAll("_", " ")} (${parameters(value)})`;
    return `${name.replaceAll("_", " ")} ${formatNumber(value, 4)}`;
  };
  return Object.entries(law).filter(([name, value]) => name !== "family" && value != null).map(part).join(", ");
}

/** `use(question, fit)` is called with the user's choice. */
export function drawFits(result, schema, parts, questions, use) {
  const { fits, empirical, ...rest } = result;
  const targets = questions.filter((question) => modelField(question) !== undefined);
  const id = newId();
  const target = select(targets.map(({ name, title }) => [name, title]), FIRST_CHOICE, () => {}, { id });
  const row = ({ family, law, mean, aic, ks, at_boundary: isAtBoundary }) => {
    const fit = { name: label(family), law, mean: result.mean, rate: result.arrival_rate };
    const choose = () => use(targets[target.selectedIndex], fit);
    return {
      model: button("Use", choose, { "aria-label": `Use ${fit.name}` }),
      law: h("div", { class: "law" }, fit.name, isAtBoundary && " (at a boundary)", h("small", {}, parameters(law))),
      aic,
      ks,
      mean,
    };
  };
  const rows = [...fits, { family: "empirical", law: empirical, mean: result.mean }].map(row);
  const table = drawTable("Laws, best first", rows, resolve(schema.properties.fits.items));
  table.firstChild.after(h("div", { class: "field" }, h("label", { for: id }, "Use a law as the model of"), target));
  const stated = Object.fromEntries(Object.entries(rest).filter(([, value]) => value !== null));
  return drawResult(stated, schema, { ...parts, lead: table });
}
