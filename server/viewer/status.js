// What the page says about its state, and about the last action.
import { isGone } from "./api.js";
import { element, setText } from "./dom.js";

const NOTICE_MS = 6000;
let noticeTimer = 0;
let onGone = () => {};

/** @param {unknown} error */
export function messageOf(error) {
  return error instanceof Error ? error.message : String(error);
}

/**
 * Stands where the picture would.
 * @param {string} title
 * @param {string} text
 */
export function showPlaceholder(title, text, isError = false) {
  setText("placeholder-title", title);
  setText("placeholder-text", text);
  element("placeholder").classList.toggle("error", isError);
  element("placeholder").hidden = false;
}

/** @param {string} text @param {"done" | "warning" | "error" | "working"} kind */
function show(text, kind) {
  clearTimeout(noticeTimer);
  element("notice").className = `card ${kind}`;
  element("notice").hidden = false;
  element("progress").hidden = kind !== "working";
  setText("notice-text", text);
  if (kind === "done") noticeTimer = setTimeout(hideNotice, NOTICE_MS);
}

export function hideNotice() {
  element("notice").hidden = true;
}

export function hideError() {
  if (element("notice").classList.contains("error")) hideNotice();
}

/** @param {string} text */
export function notify(text) {
  show(text, "done");
}

/**
 * For what the user must not miss: it stays until it is dismissed or replaced.
 * @param {string} text
 */
export function warn(text) {
  show(text, "warning");
}

/** @param {string} text @param {number} [share] from 0 to 1, if it is known */
export function showProgress(text, share) {
  show(text, "working");
  if (share === undefined) element("progress").removeAttribute("value");
  else element("progress").setAttribute("value", String(share));
}

/**
 * Runs something that the user asked for. Its failure stays on show until the next action.
 * @param {string} what such as "save the world"
 * @param {() => Promise<void>} action
 */
export async function attempt(what, action) {
  hideError();
  try {
    await action();
  } catch (error) {
    show(`Could not ${what}: ${messageOf(error)}`, "error");
    if (isGone(error)) onGone();
  }
}

/** @param {() => void} listener is called when an attempt finds that the history has moved on */
export function onHistoryGone(listener) {
  onGone = listener;
}

element("dismiss").addEventListener("click", hideNotice);
