// The OpenAPI document: its questions and its schemas.

import { send } from "./api.js";

let schemas = {};

/** A schema without its reference and its null alternative. A field's own description comes first. */
export function resolve(schema = {}) {
  const { $ref, anyOf, ...own } = schema;
  if ($ref) return { ...resolve(schemas[$ref.split("/").pop()]), ...own };
  if (!anyOf) return schema;
  const forms = anyOf.filter((form) => form.type !== "null");
  return forms.length === 1 ? { ...resolve(forms[0]), ...own } : { oneOf: forms, ...own };
}

const SPELLINGS = ["SD", "AIC", "KS", "Bowers", "Gaussian", "Lundberg", "Pareto", "Vylder"];
const WORDS = new Map(SPELLINGS.map((word) => [word.toLowerCase(), word]));

/** A name from the wire, for people. */
export function label(name) {
  const words = String(name).split(/[_-]/).map((word) => WORDS.get(word) ?? word).join(" ");
  return words.charAt(0).toUpperCase() + words.slice(1);
}

/** Every POST route: first the claims file, where most work starts, then in the document's order of tags. */
export async function loadQuestions() {
  const contract = await send("/openapi.json");
  schemas = contract.components.schemas;
  const questions = Object.entries(contract.paths).flatMap(([path, { post }]) => (post ? [question(path, post)] : []));
  const tags = [...(contract.tags ?? []).map((tag) => tag.name), ...questions.map(({ group }) => group)];
  const rank = ({ takesFile, group }) => (takesFile ? -1 : tags.indexOf(group));
  return questions.sort((one, other) => rank(one) - rank(other));
}

function question(path, operation) {
  const bodies = operation.requestBody.content;
  const takesFile = !bodies["application/json"];
  const body = bodies["application/json"] ?? Object.values(bodies)[0];
  const isJob = "202" in operation.responses;
  const answers = operation.responses[isJob ? "202" : "200"].content;
  const answer = resolve(answers["application/json"].schema);
  const query = (operation.parameters ?? []).filter((parameter) => parameter.in === "query");
  const options = query.map(({ name, schema, description }) => [name, { ...schema, description }]);
  return {
    path,
    name: path.replace(/^\/v1\//, ""),
    group: operation.tags?.[0] ?? "other",
    title: operation.summary,
    description: (operation.description ?? "").split("\n\n")[0],
    takesFile,
    isJob,
    schema: takesFile ? { type: "object", properties: Object.fromEntries(options) } : resolve(body.schema),
    example: body.examples?.example?.value ?? (takesFile ? "" : {}),
    resultSchema: isJob ? resolve(answer.properties.result) : answer,
    formats: operation["x-result-media-types"] ?? Object.keys(answers),
  };
}
