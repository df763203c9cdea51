// The list of worlds, a page at a time.
import { sendForJson } from "./api.js";
import { counted, element, setEnabled, setText } from "./dom.js";
import { messageOf } from "./status.js";

/** @typedef {{name: string, revision: number, voxels: number}} Listed */

const PAGE_SIZE = 20;

/**
 * Those that led to the present page.
 * @type {string[]}
 */
let cursors = [];
let nextCursor = "";
/** @type {Listed[]} */
let page = [];
let openName = "";
let loads = 0;

/** @param {Listed} world */
function figuresOf(world) {
  return `${counted(world.voxels, "voxel")} · revision ${world.revision}`;
}

/** @param {Listed} world */
function rowOf(world) {
  const [row, link, figures] = ["li", "a", "small"].map((tag) => document.createElement(tag));
  figures.textContent = figuresOf(world);
  link.setAttribute("href", `#${world.name}`);
  link.dataset.name = world.name;
  link.append(world.name, figures);
  row.append(link);
  return row;
}

/** @param {string} name @param {Listed} [world] its latest figures */
export function markOpen(name, world) {
  openName = name;
  for (const link of element("worlds").querySelectorAll("a")) {
    const [isOpen, figures] = [link.dataset.name === name, link.lastElementChild];
    link.setAttribute("aria-current", String(isOpen));
    if (isOpen && world && figures) figures.textContent = figuresOf(world);
  }
}

/** @param {string} note */
function showPage(note) {
  element("worlds").replaceChildren(...page.map(rowOf));
  markOpen(openName);
  setText("worlds-note", note);
  element("worlds-note").hidden = !note;
  element("pager").hidden = !nextCursor && !cursors.length;
  setEnabled("previous", cursors.length > 0);
  setEnabled("next", Boolean(nextCursor));
}

/** @returns {import("./api.js").Call} */
export function listCall() {
  const query = { limit: PAGE_SIZE };
  const cursor = cursors[cursors.length - 1];
  return { path: "", query: cursor ? { ...query, cursor } : query };
}

/**
 * Loads the present page again.
 * @returns {Promise<{worlds: Listed[], error?: unknown}>}
 */
export async function loadList() {
  const load = ++loads;
  const reply = await sendForJson(listCall()).catch((error) => ({ worlds: [], error }));
  if (load === loads) {
    [page, nextCursor] = [reply.worlds, reply.next];
    if (reply.error) showPage(`No list: ${messageOf(reply.error)}`);
    else showPage(page.length ? "" : "There are none yet.");
  }
  return reply;
}

/** @param {string[]} path */
function turnTo(path) {
  cursors = path;
  setEnabled("next", false);
  loadList();
}

element("next").addEventListener("click", () => turnTo([...cursors, nextCursor]));
element("previous").addEventListener("click", () => turnTo(cursors.slice(0, -1)));
