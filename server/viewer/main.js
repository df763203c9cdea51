// Ties the page together around the open world, which the URL's fragment names.
import { Refusal, isGone, send, sendForJson, token, worldPath } from "./api.js";
import { shown } from "./curl.js";
import { counted, element, input, select, setEnabled, setText } from "./dom.js";
import { follow } from "./feed.js";
import { acceptFiles, exportWorld, importFile } from "./files.js";
import { askToFork } from "./fork.js";
import { startGestures } from "./gestures.js";
import { hideInspector, inspectAgain } from "./inspector.js";
import { listCall, loadList, markOpen } from "./list.js";
import { paced } from "./pace.js";
import * as picture from "./picture.js";
import { attempt, messageOf, notify, onHistoryGone, showPlaceholder } from "./status.js";
import * as timeline from "./timeline.js";
import { allowEditing, useTool } from "./tools.js";

/**
 * A world as it is shown. `at` is its revision if that is a past one, and null for the present.
 * @typedef {import("./list.js").Listed & {
 *   at: number | null, chunks: number, bounds: {min: number[], max: number[]} | null}} World
 */

/** The least time between two looks at a world that is being edited. */
const REFRESH_MS = 150;

/** @type {World | null} */
let world = null;
/** Whether the camera has been fitted to any voxels of it. */
let isFramed = false;
/** Brings the page level with the server and the slider. */
let look = () => {};
/** Ends the requests for the open world. */
let visit = new AbortController();

const openName = () => location.hash.slice(1);
/** @param {string} name */
const upKey = (name) => `up ${name}`;

/** @param {World} described */
function figuresOf({ voxels, chunks, revision, bounds }) {
  const size = bounds && bounds.max.map((high, axis) => high - bounds.min[axis] + 1).join(" × ");
  const figures = [counted(voxels, "voxel"), size, counted(chunks, "chunk")];
  return [...figures, `revision ${revision}`].filter(Boolean).join(" · ");
}

/** Editing stops as soon as the slider moves, and resumes only once the present is shown. */
function isPast() {
  return timeline.chosenRevision() !== null || Boolean(world && world.at !== null);
}

function showMode() {
  document.body.classList.toggle("past", isPast());
  allowEditing(!isPast());
  for (const id of ["controls", "export", "fork"]) setEnabled(id, Boolean(world));
  setEnabled("merge", Boolean(world) && !isPast());
}

/** @param {World | null} previous @param {World} next */
function updatePicture(previous, next) {
  if (!previous) {
    picture.show(next.name);
  } else if (previous.at !== next.at) {
    picture.showRevision(next.at);
    if (!isFramed && next.voxels) picture.frame();
  } else if (!previous.voxels && next.voxels) {
    picture.frame();
  } else if (previous.revision !== next.revision) {
    picture.refresh();
  }
  isFramed = next.voxels > 0 || (isFramed && Boolean(previous));
}

/** @param {World | null} next */
function setWorld(next) {
  const previous = world;
  world = next;
  if (!next) timeline.setPresent(null);
  showMode();
  setText("figures", next ? figuresOf(next) : "");
  if (!next) {
    hideInspector();
    picture.show("");
    return;
  }
  updatePicture(previous, next);
  if (previous && previous.at !== next.at) inspectAgain(next);
  if (next.voxels) element("placeholder").hidden = true;
  else if (next.at !== null) showPlaceholder("This world was empty", `At revision ${next.at}.`);
  else showPlaceholder("This world is empty", "Drop a file here, or choose Place and click.");
}

/** @param {unknown} error */
function showFailure(error) {
  const status = error instanceof Refusal ? error.status : 0;
  if (status === 401 && !token.get()) {
    showPlaceholder("This server needs a token", "Enter yours at the top of the page.");
  } else {
    const refusal = status === 404 ? "No such world" : "The server refused";
    showPlaceholder(status ? refusal : "No connection", messageOf(error), true);
  }
}

/**
 * If that revision cannot be shown, the slider goes to one that can.
 * @param {string} name @param {number} at @param {AbortSignal} signal
 */
async function describePast(name, at, signal) {
  try {
    setWorld({ ...(await sendForJson({ path: worldPath(name), query: { at } }, signal)), at });
  } catch (error) {
    if (isGone(error)) await timeline.loadRange();
    if (signal.aborted || timeline.chosenRevision() !== at) return;
    timeline.choose(world && world.at);
    attempt(`show revision ${at}`, () => Promise.reject(error));
  }
}

/** @param {string} name @param {AbortSignal} signal */
async function describe(name, signal) {
  try {
    const present = await sendForJson({ path: worldPath(name) }, signal);
    markOpen(name, present);
    timeline.setPresent(present);
    const at = timeline.chosenRevision();
    if (at === null) setWorld({ ...present, at });
    else if (world && world.at !== at) await describePast(name, at, signal);
  } catch (error) {
    // Through a passing fault the picture stays, and the feed says that it is reconnecting.
    const lasting = error instanceof Refusal && error.status < 500;
    if (signal.aborted || (world && !lasting)) return;
    if (world) loadList();
    setWorld(null);
    showFailure(error);
  }
}

/** Keeps the page level with the open world. A hidden tab gives its connection back. */
function watch() {
  visit.abort();
  visit = new AbortController();
  const [name, { signal }] = [openName(), visit];
  if (!name) return;
  look = paced(() => describe(name, signal), REFRESH_MS);
  look();
  if (!document.hidden) follow(name, signal, look);
}

async function open() {
  const name = openName();
  document.title = name ? `${name} · voxeld` : "voxeld";
  setWorld(null);
  markOpen(name);
  setText("world-name", name);
  element("title-bar").hidden = !name;
  select("up").value = localStorage.getItem(upKey(name)) || "y";
  showPlaceholder("Loading…", "");
  watch();
  const { worlds, error } = await loadList();
  if (openName()) return;
  if (error) showFailure(error);
  else if (worlds.length) location.replace(`#${worlds[0].name}`);
  else showPlaceholder("No worlds yet", "Drop a voxel file anywhere, or create an empty world.");
}

/** @param {string} name */
function go(name) {
  if (name !== openName()) history.pushState(null, "", `#${name}`);
  open();
}

/**
 * With "Add it to the open world" they all go there. Otherwise each becomes a new world, except
 * that the first fills the open one if that is empty.
 * @param {File[]} files
 */
async function importFiles(files) {
  const target = isPast() ? null : world;
  const merging = input("merge").checked;
  let into = target && (merging || !target.voxels) ? target.name : "";
  // An empty world takes the file's up axis, unless the user has chosen one.
  const hasUp = into && target && (target.voxels || localStorage.getItem(upKey(into)));
  let up = hasUp ? select("up").value : "";
  for (const file of files) {
    await attempt(`import ${file.name}`, async () => {
      const imported = await importFile(file, into, up);
      localStorage.setItem(upKey(imported.name), imported.up);
      [into, up] = merging && into ? [into, imported.up] : ["", ""];
      go(imported.name);
    });
  }
}

/** @param {string} id @param {() => void} action */
function onSubmit(id, action) {
  element(id).addEventListener("submit", (event) => {
    event.preventDefault();
    action();
  });
}

function reframe() {
  picture.frame();
  picture.showCommand();
}

onSubmit("token-form", () => {
  token.set(input("token").value.trim());
  shown(listCall());
  open();
});
onSubmit("create-form", () =>
  attempt("create the world", async () => {
    const name = input("new-name").value;
    const reply = await send(shown({ method: "PUT", path: worldPath(name) }));
    notify(reply.status === 201 ? `Created ${name}.` : `${name} exists already.`);
    input("new-name").value = "";
    go(name);
  })
);
select("up").addEventListener("change", () => {
  localStorage.setItem(upKey(openName()), select("up").value);
  reframe();
});
element("frame").addEventListener("click", reframe);
element("export").addEventListener("click", () =>
  attempt("export the world", async () => {
    if (world) await exportWorld(world, select("format").value, select("up").value);
  })
);
element("fork").addEventListener("click", () => {
  const up = select("up").value;
  if (!world) return;
  askToFork(world, (name) => {
    localStorage.setItem(upKey(name), up);
    go(name);
  });
});
timeline.onChoose(() => {
  showMode();
  look();
});
onHistoryGone(timeline.refreshRange);
acceptFiles(importFiles);
startGestures((point) => world && useTool(world, point));
window.addEventListener("hashchange", () => {
  shown(openName() ? { path: worldPath(openName()) } : listCall());
  open();
});
document.addEventListener("visibilitychange", watch);

input("token").value = token.get();
shown(listCall());
open();
