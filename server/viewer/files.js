// Importing and exporting.
import { Refusal, atQuery, send, sendForJson, upload, worldPath } from "./api.js";
import { shown } from "./curl.js";
import { counted, input } from "./dom.js";
import { notify, showProgress, warn } from "./status.js";

/** The server recognises every other format by its bytes. An empty mca file has none. */
const WITHOUT_MAGIC = ["bin", "vl32", "dense", "mca"];
const CODINGS = new Map(Object.entries({ gz: "gzip", zst: "zstd" }));
/** By extension, for the formats that have an up axis. */
const UP_AXES = new Map([["vox", "z"]]);
for (const extension of ["schem", "litematic", "mca", "nbt", "mts", "glb", "qb", "binvox"]) {
  UP_AXES.set(extension, "y");
}
/** These have y up by custom alone, so the server leaves them as they are. */
const NEVER_TURNED = ["qb", "binvox"];
/** A dense file does not hold its box, so its name does: castle_0,0,0_9,9,9.dense. */
const BOX_IN_NAME = /_(-?\d+,-?\d+,-?\d+)_(-?\d+,-?\d+,-?\d+)/;
const MAX_STEM_LENGTH = 56;
const DOWNLOAD_START_MS = 60000;

/** @param {string} fileName */
function partsOf(fileName) {
  const name = fileName.replace(/\.(gz|zst)$/i, "");
  const dot = name.includes(".") ? name.lastIndexOf(".") : name.length;
  const coding = CODINGS.get(fileName.slice(name.length + 1).toLowerCase());
  return { stem: name.slice(0, dot), extension: name.slice(dot + 1).toLowerCase(), coding };
}

/**
 * A world's name, like the file's, that is not in use.
 * @param {string} stem
 */
async function unusedName(stem) {
  const plain = stem.replace(BOX_IN_NAME, "").replace(/[^\w.-]+/g, "-");
  const base = plain.replace(/^[.-]+|-+$/g, "").slice(0, MAX_STEM_LENGTH) || "imported";
  for (let number = 1; ; number++) {
    const name = number === 1 ? base : `${base}-${number}`;
    try {
      await send({ path: worldPath(name) });
    } catch (error) {
      if (error instanceof Refusal && error.status === 404) return name;
      throw error;
    }
  }
}

/**
 * The server turns a file to or from a world that has y or z up, but not x.
 * @param {string} up @returns {import("./api.js").Query}
 */
const upQuery = (up) => (up === "x" ? {} : { up });

/** @param {string} extension @param {string} up */
function sidewaysWarning(extension, up) {
  const own = UP_AXES.get(extension) || up;
  if (own === up || (up !== "x" && !NEVER_TURNED.includes(extension))) return "";
  return `It lies on its side: its format has ${own} up, and cannot be turned to match ${up}.`;
}

/** @param {string} outcome @param {string[]} warnings of which the empty ones do not apply */
function report(outcome, warnings) {
  const sentences = [outcome, ...warnings.filter(Boolean)];
  (sentences.length > 1 ? warn : notify)(sentences.join(" "));
}

/**
 * @param {File} file
 * @param {string} into a world, or "" for a new one
 * @param {string} worldUp that world's up axis, or "" if it is to take the file's
 * @returns {Promise<{name: string, up: string}>} the world and its up axis
 */
export async function importFile(file, into, worldUp) {
  const { stem, extension, coding } = partsOf(file.name);
  const up = worldUp || UP_AXES.get(extension) || "y";
  showProgress(`Sending ${file.name}`, 0);
  const name = into || (await unusedName(stem));
  const box = extension === "dense" && BOX_IN_NAME.exec(stem);
  const query = {
    ...(WITHOUT_MAGIC.includes(extension) && { format: extension }),
    ...(box && { min: box[1], max: box[2] }),
    ...upQuery(up),
  };
  const path = worldPath(name, "/voxels");
  const call = shown({ method: "POST", path, query, body: file, coding });
  const { changed, dataOmitted } = await upload(call, (share) => {
    if (share < 1) showProgress(`Sending ${file.name}`, share);
    else showProgress(`Importing ${file.name}`);
  });
  const outcome = `Imported ${file.name} into ${name}: ${counted(changed, "voxel")} changed.`;
  const loss = `The data of ${counted(dataOmitted, "block")} was too large to keep.`;
  report(outcome, [sidewaysWarning(extension, up), dataOmitted ? loss : ""]);
  return { name, up };
}

/**
 * JSON comes in pages, which are joined into one array.
 * @param {import("./api.js").Call} call
 */
async function joinPages(call) {
  const parts = [];
  let page = await sendForJson(call);
  const { revision } = page;
  for (;;) {
    if (page.revision !== revision) throw new Error("the world changed between pages of JSON");
    if (page.voxels.length) parts.push(",", new Blob([JSON.stringify(page.voxels).slice(1, -1)]));
    if (!page.next) return new Blob(["[", ...parts.slice(1), "]\n"]);
    page = await sendForJson({ ...call, query: { ...call.query, cursor: page.next } });
  }
}

/** @param {Blob} contents @param {string} fileName */
function save(contents, fileName) {
  const link = document.createElement("a");
  link.href = URL.createObjectURL(contents);
  link.download = fileName;
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), DOWNLOAD_START_MS);
}

/**
 * What the format could not hold.
 * @param {Headers} headers of an export
 */
function lossWarnings(headers) {
  const colors = Number(headers.get("Voxel-Colors-Reduced"));
  const values = Number(headers.get("Voxel-Values-Substituted"));
  const cells = Number(headers.get("Voxel-Data-Omitted"));
  return [
    colors ? `Its colours were reduced to ${colors}.` : "",
    values ? `${counted(values, "value")} with no name became the block nearest in colour.` : "",
    cells ? `The data of ${counted(cells, "cell")} is no block entity, and was left out.` : "",
  ];
}

/** @param {import("./main.js").World} world @param {string} format @param {string} up */
export async function exportWorld({ name, bounds, at }, format, up) {
  const box = format === "dense" && bounds;
  const stem = at === null ? name : `${name}-r${at}`;
  const saveAs = `${stem}${box ? `_${box.min}_${box.max}` : ""}.${format}`;
  const query = { format, ...box, ...(UP_AXES.has(format) && upQuery(up)), ...atQuery(at) };
  const call = shown({ path: worldPath(name, "/voxels"), query, saveAs });
  showProgress(`Exporting ${saveAs}`);
  const reply = format === "json" ? null : await send(call);
  save(await (reply ? reply.blob() : joinPages(call)), saveAs);
  const losses = reply ? lossWarnings(reply.headers) : [];
  report(`Saved ${saveAs}.`, [sidewaysWarning(format, up), ...losses]);
}

/**
 * Takes files that are chosen, or dropped anywhere.
 * @param {(files: File[]) => void} take
 */
export function acceptFiles(take) {
  /** @param {FileList | null} files */
  const takeAll = (files) => take([...(files || [])]);
  const marks = document.body.classList;
  input("file").addEventListener("change", () => {
    takeAll(input("file").files);
    input("file").value = "";
  });
  document.addEventListener("dragover", (event) => {
    event.preventDefault();
    marks.add("dropping");
  });
  document.addEventListener("dragleave", () => marks.remove("dropping"));
  document.addEventListener("drop", (event) => {
    event.preventDefault();
    marks.remove("dropping");
    takeAll(event.dataTransfer && event.dataTransfer.files);
  });
}
