// The dialog that forks a world.
import { atQuery, send, worldPath } from "./api.js";
import { shown } from "./curl.js";
import { dialog, element, input, setEnabled, setText } from "./dom.js";
import { messageOf, notify } from "./status.js";

/** @typedef {import("./main.js").World} World */

/** @param {World} world */
const titleOf = ({ name, at }) => (at === null ? name : `${name} at revision ${at}`);

/** @param {World} world @param {(name: string) => void} onForked */
async function fork(world, onForked) {
  const name = input("fork-name").value.trim();
  const query = { from: world.name, ...atQuery(world.at) };
  setText("fork-error", "");
  setEnabled("fork-confirm", false);
  try {
    await send(shown({ method: "PUT", path: worldPath(name), query }));
    dialog("fork-dialog").close();
    notify(`Forked ${titleOf(world)} as ${name}.`);
    onForked(name);
  } catch (error) {
    setText("fork-error", `Could not fork: ${messageOf(error)}`);
    input("fork-name").focus();
  }
  setEnabled("fork-confirm", true);
}

/** @param {World} world as it is shown @param {(name: string) => void} onForked */
export function askToFork(world, onForked) {
  setText("fork-title", `Fork ${titleOf(world)}`);
  setText("fork-error", "");
  input("fork-name").value = "";
  element("fork-form").onsubmit = (event) => {
    event.preventDefault();
    fork(world, onForked);
  };
  dialog("fork-dialog").showModal();
}

element("fork-cancel").addEventListener("click", () => dialog("fork-dialog").close());
