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

const formats = {};

/** For reading: `digits` significant digits, but every digit before the point. `isPadded` keeps final zeros. */
export function formatNumber(value, digits = 6, isPadded = false) {
  const size = Math.abs(Number(value));
  if (typeof value === "bigint") return value.toLocaleString("en-US");
  if (size && (size < 1e-4 || size >= 1e15)) return Number(value.toPrecision(digits)).toExponential(isPadded ? digits - 1 : undefined);
  const whole = size >= 1 ? Math.floor(Math.log10(size)) + 1 : 0;
  // A probability just below 1 must not read as certainty.
  const kept = size < 1 && Number(size.toPrecision(digits)) === 1 ? 16 : Math.max(digits, whole);
  const options = { minimumSignificantDigits: isPadded ? digits : 1, maximumSignificantDigits: kept };
  return (formats[Object.values(options)] ??= new Intl.NumberFormat("en-US", options)).format(value);
}

const MOST_DIGITS = 10;
export const order = (number) => Math.floor(Math.log10(Math.abs(Number(number))));

/** A computed figure to the second digit of its error, with six to ten digits. */
export function formatComputed(value, error) {
  const digits = value && error ? order(value) - order(error) + 2 : 0;
  return digits > MOST_DIGITS ? formatNumber(value, MOST_DIGITS) : formatNumber(value, Math.max(digits, 6), digits >= 6);
}

/** Two digits, rounded up, so that a bound stays one. */
export function formatError(error) {
  const nearest = Number(Number(error).toPrecision(2));
  return formatNumber(nearest < error ? tidy(nearest + 10 ** (order(error) - 1), 2) : nearest, 2);
}

/** A share is read back in percent, which shows up a 15 that was meant as 0.15. */
export const isShare = (pointer) => /(loading|probability|interest|discount_rate)$/.test(pointer);
export const formatPercent = (share) => `${formatNumber(100 * Number(share), 12)}%`;

/** Without the noise of binary arithmetic. */
export const tidy = (number, digits = 15) => Number(number.toPrecision(digits));
