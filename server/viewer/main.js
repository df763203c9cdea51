// Ties the page together around the open world, which the URL's fragment names.
import { Refusal, send, sendForJson, token, worldPath } from "./api.js";
import { shown } from "./curl.js";
import { counted, element, input, select, setEnabled, setText } from "./dom.js";
import { follow } from "./feed.js";
import { acceptFiles, exportWorld, importFile } from "./files.js";
import { startGestures } from "./gestures.js";
import { listCall, loadList, markOpen } from "./list.js";
import * as picture from "./picture.js";
import { attempt, messageOf, notify, showPlaceholder } from "./status.js";
import { useTool } from "./tools.js";

/**
 * @typedef {import("./list.js").Listed & {
 *   chunks: number, bounds: {min: number[], max: number[]} | null}} World
 */

/** The least time between two looks at a world that is being edited. */
const REFRESH_MS = 150;

/** @type {World | null} */
let world = null;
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

/** @param {World | null} latest */
function setWorld(latest) {
  const previous = world;
  world = latest;
  for (const id of ["controls", "export", "merge"]) setEnabled(id, Boolean(latest));
  setText("figures", latest ? figuresOf(latest) : "");
  if (!latest) {
    element("inspector").hidden = true;
    picture.show("");
    return;
  }
  markOpen(latest.name, latest);
  if (!previous) picture.show(latest.name);
  else if (!previous.voxels && latest.voxels) picture.frame();
  else if (previous.revision !== latest.revision) picture.refresh();
  if (latest.voxels) element("placeholder").hidden = true;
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

/** @param {string} name @param {AbortSignal} signal */
async function describe(name, signal) {
  try {
    setWorld(await sendForJson({ path: worldPath(name) }, signal));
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
  let [stale, looking] = [false, false];
  const look = async () => {
    stale = true;
    if (looking) return;
    for (looking = true; stale && !signal.aborted; ) {
      stale = false;
      await describe(name, signal);
      await new Promise((resolve) => setTimeout(resolve, REFRESH_MS));
    }
    looking = false;
  };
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
    if (world) await exportWorld(world, select("format").value);
  })
);
acceptFiles((file) =>
  attempt(`import ${file.name}`, async () => {
    const merging = world && world.voxels > 0 && input("merge").checked;
    const into = world && (merging || world.voxels === 0) ? world.name : "";
    const { name, up } = await importFile(file, into);
    if (up && !merging) localStorage.setItem(upKey(name), up);
    go(name);
  })
);
startGestures((point) => world && useTool(world, point));
window.addEventListener("hashchange", () => {
  shown(openName() ? { path: worldPath(openName()) } : listCall());
  open();
});
document.addEventListener("visibilitychange", watch);

input("token").value = token.get();
shown(listCall());
open();
