// The slider through the open world's history. Its right end is the live present.
import { lastChange, timeAndActor } from "./changes.js";
import { element, input, setEnabled, setText } from "./dom.js";
import { paced } from "./pace.js";
import { findRevisions } from "./revisions.js";
import { hideError, messageOf, warn } from "./status.js";

const RANGE_PAUSE_MS = 500;
const CAPTION_PAUSE_MS = 150;

const slider = input("revision");
/** @type {import("./changes.js").Source | null} */
let source = null;
let visit = new AbortController();
let latest = 0;
/** @type {import("./revisions.js").Revisions | null} */
let revisions = null;
/**
 * The revision that the user asked for; null for the present.
 * @type {number | null}
 */
let chosen = null;
let onChoice = () => {};

const captioned = () => (chosen === null ? latest : chosen);

/** @param {string} edit */
function showCaption(edit) {
  const text = [`Revision ${captioned()}`, edit].filter(Boolean).join(" · ");
  setText("moment", source ? text : "");
  element("moment").title = source ? text : "";
  slider.setAttribute("aria-valuetext", chosen === null ? "The present" : text);
}

/** @param {import("./changes.js").Source} asked @param {number} revision */
async function describeEdit(asked, revision) {
  const change = await lastChange(asked, revision);
  if (!change) return "the start of the history";
  return change.revision === revision ? timeAndActor(change) : "an edit that changed nothing";
}

const loadCaption = paced(async () => {
  const [asked, revision] = [source, captioned()];
  if (!asked) return;
  const edit = await describeEdit(asked, revision).catch(messageOf);
  if (asked === source && revision === captioned()) showCaption(edit);
}, CAPTION_PAUSE_MS);

function showSlider() {
  const lastIndex = revisions ? revisions.lastIndex : 0;
  slider.max = String(lastIndex);
  slider.value = String(revisions && chosen !== null ? revisions.indexOf(chosen) : lastIndex);
  for (const id of ["revision", "earlier", "later"]) setEnabled(id, lastIndex > 0);
  setEnabled("present", chosen !== null);
}

/** @param {number | null} revision */
export function choose(revision) {
  if (revision === chosen) return;
  chosen = revision;
  showSlider();
  showCaption("");
  loadCaption();
  onChoice();
}

/** @param {number} index */
function chooseIndex(index) {
  if (!revisions) return;
  hideError();
  choose(index < revisions.lastIndex ? revisions.revisionAt(Math.max(index, 0)) : null);
}

/** Finds what the history has now, and leaves a revision that it has lost. */
export async function loadRange() {
  const [asked, wanted, known] = [source, latest, revisions];
  if (!asked) return;
  // After a failure the slider stays as it is. The feed asks again when it has reconnected.
  const found = await findRevisions(asked, wanted, known).catch(() => null);
  if (!found || asked !== source || (revisions !== known && wanted !== latest)) return;
  revisions = found;
  showSlider();
  if (chosen === null || found.revisionAt(found.indexOf(chosen)) === chosen) return;
  const lost = chosen;
  chooseIndex(found.indexOf(lost));
  const instead = chosen === null ? "the present" : `revision ${chosen}`;
  warn(`The history no longer has revision ${lost}. This is ${instead}.`);
}

export const refreshRange = paced(loadRange, RANGE_PAUSE_MS);

/** @param {{name: string, revision: number} | null} present of the open world */
export function setPresent(present) {
  const isNew = !present || !source || source.name !== present.name;
  if (isNew) {
    visit.abort();
    visit = new AbortController();
    source = present && { name: present.name, signal: visit.signal };
    revisions = chosen = null;
    showSlider();
  }
  latest = present ? present.revision : 0;
  if (isNew) showCaption("");
  if (chosen === null) loadCaption();
  refreshRange();
}

export function chosenRevision() {
  return chosen;
}

/** @param {() => void} listener is called when `chosenRevision` has changed */
export function onChoose(listener) {
  onChoice = listener;
}

slider.addEventListener("input", () => chooseIndex(slider.valueAsNumber));
element("earlier").addEventListener("click", () => chooseIndex(slider.valueAsNumber - 1));
element("later").addEventListener("click", () => chooseIndex(slider.valueAsNumber + 1));
element("present").addEventListener("click", () => {
  // The button is about to be disabled, which would lose the keyboard's place.
  slider.focus();
  hideError();
  choose(null);
});
