// Numbers from and to text. What could be read in two ways is not read at all.

const NUMBER = /^[+-]?((0|[1-9]\d*)(\.\d*)?|\.\d+)(e[+-]?\d+)?$/i;
// Neither a bare comma nor a space separates: "1,500" and "1 500" may each be one number or two.
const SEPARATOR = /[\n\t;]|,(?=\s|$)/;

export const isNumber = (value) => typeof value === "number" || typeof value === "bigint";

/** The number, a BigInt if it is a whole one that a float would change (a seed may be); else undefined. */
export function readNumber(text) {
  if (!NUMBER.test(text)) return undefined;
  const number = Number(text);
  if (!Number.isFinite(number) || (number === 0 && /^[^e]*[1-9]/i.test(text))) return undefined;
  return Number.isSafeInteger(number) || /[.e]/i.test(text) ? number : BigInt(text);
}

/** Entries that are no numbers stay in the list as text. */
export function readList(text) {
  const entries = text.split(SEPARATOR).map((entry) => entry.trim());
  return entries.filter(Boolean).map((entry) => readNumber(entry) ?? entry);
}

export function whyNoNumber(value) {
  const text = String(value);
  const advice = /[, '’]/.test(text) ? " Use a point for decimals and no thousands separator." : "";
  return `“${text.slice(0, 40)}” is not a number.${text.endsWith("%") ? " Write 5% as 0.05." : advice}`;
}

const formats = [];

/** For reading: `digits` significant digits, but every digit before the point. */
export function formatNumber(value, digits = 6) {
  const size = Math.abs(Number(value));
  if (typeof value === "bigint") return value.toLocaleString("en-US");
  if (size && (size < 1e-4 || size >= 1e15)) return Number(value.toPrecision(digits)).toExponential();
  const whole = size >= 1 ? Math.floor(Math.log10(size)) + 1 : 0;
  // A probability just below 1 must not read as certainty.
  const kept = size < 1 && Number(size.toPrecision(digits)) === 1 ? 16 : Math.max(digits, whole);
  formats[kept] ??= new Intl.NumberFormat("en-US", { maximumSignificantDigits: kept });
  return formats[kept].format(value);
}

/** Without the noise of binary arithmetic. */
export const tidy = (number, digits = 15) => Number(number.toPrecision(digits));
