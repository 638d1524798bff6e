// A fitted law and arrival rate as the model of a request.
// The example's amounts are sized for the example's claims, so those that the user has not touched are rescaled.

import { isObject, write } from "./json.js";
import { formatNumber, isNumber, tidy } from "./numbers.js";
import { resolve } from "./schema.js";
import { Slot } from "./slot.js";

const MONEY = /(^|_)(capital|target|retention|limit|threshold|clemency_level|bankruptcy_value|selling_cost|buy|sell|fixed)$/;
// These are not rescaled, but their unit or their source deserves a look.
const NOTED = /^(horizon|discount_rate|interest|volatility|reinsurance_loading)$/;
const LAW_MONEY = /\/claims\/(mean|sd|scale)$/;

/** Where a question takes its claims: the name of its model, "" if at the top beside a count; else undefined. */
export function modelField({ schema }) {
  const fields = schema.properties ?? {};
  if (fields.claims && fields.count) return "";
  return Object.keys(fields).find((name) => resolve(fields[name]).properties?.arrivals);
}

const words = (value) => {
  if (isObject(value)) return `${words(value.start)} to ${words(value.stop)} by ${words(value.step)}`;
  if (Array.isArray(value)) return value.slice(0, 5).map(words).join("; ") + (value.length > 5 ? "; …" : "");
  return isNumber(value) ? formatNumber(value) : String(value ?? "?");
};

function times(value, factor) {
  if (isObject(value)) return Object.fromEntries(Object.entries(value).map(([name, part]) => [name, times(part, factor)]));
  return Array.isArray(value) ? value.map((part) => times(part, factor)) : tidy(value * factor, 12);
}

/** `fit` is `{law, mean, rate}`, of the file's claims. Gives the new request, and `{pointer, text}` for all to check. */
export function adopt(question, request, { law, mean, rate }) {
  const changed = new Slot(() => request, (value) => (request = value));
  const example = new Slot(() => question.example);
  const name = modelField(question);
  const [model, exampleModel] = [changed, example].map((root) => (name ? root.at(name) : root));
  const before = exampleModel.get() ?? {};
  const money = tidy(mean / before.claims?.mean, 2);
  const time = rate / before.arrivals?.rate;
  const notes = [];
  const note = ({ pointer }, text) => notes.push({ pointer, text });
  const isUntouched = (slot, original) => original.get() != null && write(slot.get()) === write(original.get());

  const counts = model.at(name ? "arrivals" : "count");
  const given = (key) => (rate == null ? {} : { [key]: rate });
  model.at("claims").set(law);
  counts.set(name ? { process: "poisson", ...given("rate") } : { family: "poisson", ...given("mean") });
  note(counts, rate == null ? "the file gives no rate; enter the claims per year" : `Poisson, at the file's ${words(rate)} claims a year`);

  if (isUntouched(model.at("reinsurance"), exampleModel.at("reinsurance"))) {
    model.at("reinsurance").set(undefined);
    note(model.at("reinsurance"), "the example's treaty was taken out; add yours");
  }
  const premium = model.at("premium");
  if (isUntouched(premium, exampleModel.at("premium"))) {
    const loading = before.premium.loading ?? tidy(before.premium.rate / before.claims.mean / before.arrivals.rate - 1, 3);
    premium.set(Number.isFinite(loading) ? { loading } : {});
    note(premium, `the example's loading of ${words(loading)}${before.premium.rate ? ", in place of its rate" : ""}`);
  } else if (premium.at("rate").get() != null) {
    note(premium.at("rate"), `kept at ${words(premium.at("rate").get())}; it must be a year's premium`);
  }

  const factorOf = (key, pointer) => {
    if (key.endsWith("premium_rate")) return tidy(money * time, 3);
    if (pointer.endsWith("/arrivals/rate")) return tidy(time, 2);
    return MONEY.test(key) || LAW_MONEY.test(pointer) ? money : NOTED.test(key) ? 1 : null;
  };
  const visit = (slot, original) => {
    for (const [key, value] of Object.entries(slot.get())) {
      const [field, factor] = [slot.at(key), factorOf(key, slot.at(key).pointer)];
      if (value == null || [model.at("claims").pointer, counts.pointer].includes(field.pointer)) continue;
      if (factor === null) {
        if (isObject(value)) visit(field, original.at(key));
      } else if (factor > 0 && factor !== 1 && isUntouched(field, original.at(key))) {
        field.set(times(value, factor));
        note(field, `${words(field.get())} (rescaled from the example's ${words(value)})`);
      } else {
        note(field, `kept at ${words(value)}`);
      }
    }
  };
  visit(changed, example);
  return { request, notes };
}
