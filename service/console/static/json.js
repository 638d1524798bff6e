// JSON that loses nothing. JSON.parse would round a large seed, drop a repeated key and read 1e999 as infinity.

import { isNumber, readNumber } from "./numbers.js";

/** A list of more numbers than this is summarised on screen, as a text box would be slow. */
export const LONG_LIST = 2000;

const TOKEN = /\s*("(?:[^"\\\n]|\\.)*"|-?\d+(?:\.\d+)?(?:[eE][+-]?\d+)?|true|false|null|\S|$)/y;
const WORDS = new Map([["true", true], ["false", false], ["null", null]]);
const DEEPEST = 100;

export const isObject = (value) => typeof value === "object" && value !== null && !Array.isArray(value);

/** Throws a SyntaxError with a `position`. A string that is a key of `folds` stands for its list. */
export function parse(text, folds = new Map()) {
  let token;
  let end = 0;
  const next = () => {
    TOKEN.lastIndex = end;
    token = TOKEN.exec(text)[1];
    end = TOKEN.lastIndex;
    return token;
  };
  const fail = (why, position = end - token.length) => {
    const lines = text.slice(0, position).split("\n");
    const error = new SyntaxError(`Line ${lines.length}, column ${lines.at(-1).length + 1}: ${why}.`);
    throw Object.assign(error, { position });
  };
  const expected = (what) => fail(`expected ${what}, not ${token ? `“${token.slice(0, 40)}”` : "the end"}`);
  const string = () => {
    try {
      return JSON.parse(token);
    } catch {
      return fail("this text has a bad escape or no closing quote");
    }
  };
  const sequence = (close, readOne) => {
    if (next() === close) return;
    for (readOne(); next() === ","; readOne()) next();
    if (token !== close) expected(`“,” or “${close}”`);
  };
  const value = (depth) => {
    if (depth > DEEPEST) fail("this is nested too deeply");
    if (token === "[") {
      const [list, start] = [[], end];
      sequence("]", () => list.push(value(depth + 1)));
      const comma = list.every(isNumber) ? groupingComma(text.slice(start, end)) : -1;
      if (comma >= 0) fail("this comma may be a thousands separator; remove it, or put a space after it", start + comma);
      return list;
    }
    if (token === "{") {
      const fields = new Map();
      sequence("}", () => {
        const name = token[0] === '"' ? string() : expected("a field name in double quotes");
        if (fields.has(name)) fail(`the field “${name}” is given twice`);
        if (next() !== ":") expected("“:”");
        next();
        fields.set(name, value(depth + 1));
      });
      return Object.fromEntries(fields);
    }
    if (token[0] === '"') return folds.get(string())?.slice() ?? string();
    return WORDS.has(token) ? WORDS.get(token) : (readNumber(token) ?? expected("a value"));
  };
  next();
  const whole = value(0);
  if (next()) expected("the end");
  return whole;
}

// "[1,500, 2,500]" is valid JSON for four numbers. A list with no space after any comma is taken at its word.
const groupingComma = (list) => (/, +\S/.test(list) ? list.search(/(?<=\d),\d{3}(?!\d)/) : -1);

/** Indented, with lists of plain values packed. With `folds`, long lists are put there and a name is written. */
export function write(value, { folds, scalar = JSON.stringify, step = "  " } = {}) {
  const isPlain = (part) => typeof part !== "object" || part === null;
  const plain = (part) => (isNumber(part) ? String(part) : scalar(part ?? null));
  const block = (open, lines, close, indent) =>
    `${open}\n${indent}${step}${lines.join(`,\n${indent}${step}`)}\n${indent}${close}`;
  const text = (part, indent) => {
    if (isPlain(part)) return plain(part);
    if (isObject(part)) {
      const lines = Object.entries(part).map(([name, inner]) => `${plain(name)}: ${text(inner, indent + step)}`);
      return lines.length ? block("{", lines, "}", indent) : "{}";
    }
    if (!part.every(isPlain)) return block("[", part.map((inner) => text(inner, indent + step)), "]", indent);
    if (folds && part.length > LONG_LIST) {
      const name = `<list ${folds.size + 1}: ${part.length} values>`;
      folds.set(name, part);
      return plain(name);
    }
    const lines = [];
    for (let start = 0; start < part.length; start += 8) lines.push(part.slice(start, start + 8).map(plain).join(", "));
    return lines.length > 1 ? block("[", lines, "]", indent) : `[${lines.join("")}]`;
  };
  return text(value, "");
}

/** Without indents, as the size of a body is limited. */
export const writeCompact = (value) => write(value, { step: "" });
