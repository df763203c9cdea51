// Lays out JSON without parsing its values, since JSON.parse rounds numbers beyond 2^53.

const TOKEN = /"[^"\\]*(?:\\.[^"\\]*)*"|[{}[\],:]|[^\s"{}[\],:]+/g;
/** Anything deeper stays on one line, so that indentation cannot multiply the size. */
const INDENTED_LEVELS = 2;

/** @param {string} token */
const opens = (token) => token === "{" || token === "[";
/** @param {string} token */
const closes = (token) => token === "}" || token === "]";

/**
 * What goes between two tokens that are inside `depth` brackets.
 * @param {string} before @param {string} after @param {number} depth
 */
function spaceBetween(before, after, depth) {
  const mayBreak = before === "," || opens(before) !== closes(after);
  if (mayBreak && depth <= INDENTED_LEVELS) return `\n${"  ".repeat(depth - +closes(after))}`;
  return before === "," || before === ":" ? " " : "";
}

/**
 * The value of the first member called `key` that is inside `level` brackets, or "" without one.
 * @param {string} json @param {string} key @param {number} level
 */
export function memberText(json, key, level) {
  const tokens = json.match(TOKEN) || [];
  const name = JSON.stringify(key);
  let depth = 0;
  const found = tokens.findIndex((token, index) => {
    depth += +opens(token) - +closes(token);
    return depth === level && token === name && tokens[index + 1] === ":";
  });
  if (found < 0) return "";
  let text = tokens[found + 2];
  for (let index = found + 3, inside = +opens(text); inside > 0; index++) {
    text += spaceBetween(tokens[index - 1], tokens[index], inside) + tokens[index];
    inside += +opens(tokens[index]) - +closes(tokens[index]);
  }
  return text;
}
