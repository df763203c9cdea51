// JSON that keeps large integers, as bigints. The built-in parser and writer do the work; such an
// integer passes through them as a string that starts with a mark which the text does not have.

const MAY_BE_UNSAFE = /[^\d.]\d{16}|^\d{16}/;
const STRING_OR_NUMBER = /"[^"\\]*(?:\\.[^"\\]*)*"|-?\d[\d.eE+-]*/g;
const INTEGER = /^-?\d+$/;

const newMark = () => `bigint${Math.random().toString(36).slice(2)}:`;

/** Integers that a number cannot hold become bigints. @param {string} text @returns {any} */
export function parseJson(text) {
  // This also refuses malformed text, on which the search below could take quadratic time.
  const plain = JSON.parse(text);
  if (!MAY_BE_UNSAFE.test(text)) return plain;
  const mark = newMark();
  const marked = text.replace(STRING_OR_NUMBER, (token) =>
    INTEGER.test(token) && !Number.isSafeInteger(Number(token)) ? `"${mark}${token}"` : token,
  );
  return JSON.parse(marked, (_key, value) =>
    typeof value === "string" && value.startsWith(mark) ? BigInt(value.slice(mark.length)) : value,
  );
}

/**
 * Writes bigints as integers. Refuses NaN and infinities, which JSON.stringify turns into null:
 * to the server that means "remove this data" or "no condition". A Map or a Set would become {}.
 * @param {unknown} document
 */
export function stringifyJson(document) {
  const mark = newMark();
  const text = JSON.stringify(document, (key, value) => {
    if (typeof value === "number" && !Number.isFinite(value)) {
      throw new TypeError(`field "${key}" is ${value}, which JSON cannot hold`);
    }
    if (value instanceof Map || value instanceof Set) {
      throw new TypeError(`field "${key}" is a ${value.constructor.name}, which JSON cannot hold`);
    }
    return typeof value === "bigint" ? mark + value : value;
  });
  return text.replace(new RegExp(`"${mark}(-?\\d+)"`, "g"), "$1");
}
