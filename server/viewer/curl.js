// The last action as a command for a POSIX shell.
import { token, urlOf } from "./api.js";
import { element, setText } from "./dom.js";
import { notify } from "./status.js";

/** @typedef {import("./api.js").Call} Call */

/** @param {string} word */
function quote(word) {
  return /^[\w@%+:,./-]+$/.test(word) ? word : `'${word.replace(/'/g, "'\\''")}'`;
}

/**
 * Shows the call, and returns it.
 * @param {Call} call
 */
export function shown(call) {
  const words = ["curl"];
  if (token.get()) words.push('-H "Authorization: Bearer $TOKEN"');
  if (call.coding) words.push("-H", quote(`Content-Encoding: ${call.coding}`));
  if (call.method && !call.body) words.push("-X", call.method);
  // Brackets, as around an IPv6 address, would be a pattern to curl.
  if (urlOf(call).includes("[")) words.push("-g");
  words.push(quote(urlOf(call)));
  // Without ./ a file named - would mean standard input or output.
  if (call.body instanceof File) words.push("--data-binary", quote(`@./${call.body.name}`));
  else if (call.body) words.push("-d", quote(call.body));
  if (call.saveAs) words.push("-o", quote(`./${call.saveAs}`));
  setText("curl", words.join(" "));
  return call;
}

element("copy").addEventListener("click", async () => {
  try {
    await navigator.clipboard.writeText(element("curl").textContent || "");
    notify("Copied the command.");
  } catch (_) {
    // There is no clipboard over plain HTTP to another machine.
    const selection = getSelection();
    if (selection) selection.selectAllChildren(element("curl"));
    notify("The command is selected, ready to copy.");
  }
});
