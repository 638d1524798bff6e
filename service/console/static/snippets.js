// A call as a shell command or a Python program. The key is named, never written.

import { ROOT } from "./api.js";
import { write } from "./json.js";
import { apiKey } from "./key.js";

const KEY_VARIABLE = "LUNDBERG_API_KEY";

const quoted = (text) => `'${text.replaceAll("'", "'\\''")}'`;

export function asCurl(question, call) {
  const lines = [`curl -sS ${quoted(ROOT + call.path)}`];
  if (apiKey()) lines.push(`-H "Authorization: Bearer $${KEY_VARIABLE}"`);
  if (question.isJob) lines.push("-H 'Prefer: wait=30'");
  lines.push(`-H ${quoted(`Content-Type: ${call.headers["Content-Type"]}`)}`);
  // On standard input the body needs no quoting and may be of any length.
  const body = question.takesFile ? quoted(`@./${call.body.name}`) : `@- <<'JSON'\n${write(call.value)}\nJSON`;
  return `${[...lines, `--data-binary ${body}`].join(" \\\n  ")}\n`;
}

const PYTHON_WORDS = new Map([[null, "None"], [true, "True"], [false, "False"]]);
const literal = (value) => write(value, { step: "    ", scalar: (part) => PYTHON_WORDS.get(part) ?? JSON.stringify(part) });

export function asPython(question, call) {
  const options = question.takesFile && Object.entries(call.value).map(([name, value]) => `, ${name}=${literal(value)}`);
  const ask = options ? `fit_claims(${literal(call.body.name)}${options.join("")})` : `run(${literal(question.name)}, request)`;
  return [
    "import json",
    ...(apiKey() ? ["import os"] : []),
    "\nfrom lundberg_client import Client\n",
    ...(options ? [] : [`request = ${literal(call.value)}\n`]),
    `with Client(${literal(ROOT)}${apiKey() ? `, api_key=os.environ["${KEY_VARIABLE}"]` : ""}) as client:`,
    `    result = client.${ask}`,
    "print(json.dumps(result, indent=2))\n",
  ].join("\n");
}
