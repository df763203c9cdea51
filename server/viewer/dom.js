// Finding and filling the page's elements. Text only ever goes in as text.

/**
 * @template {HTMLElement} T
 * @param {string} id
 * @param {new () => T} type
 * @returns {T}
 */
function find(id, type) {
  const found = document.getElementById(id);
  if (!(found instanceof type)) throw new Error(`the page has no ${type.name} #${id}`);
  return found;
}

/** @param {string} id */
export const element = (id) => find(id, HTMLElement);
/** @param {string} id */
export const input = (id) => find(id, HTMLInputElement);
/** @param {string} id */
export const select = (id) => find(id, HTMLSelectElement);
/** @param {string} id */
export const dialog = (id) => find(id, HTMLDialogElement);
export const canvas = find("picture", HTMLCanvasElement);

/** @param {string} id @param {string} text */
export function setText(id, text) {
  element(id).textContent = text;
}

/** @param {string} id @param {boolean} enabled */
export function setEnabled(id, enabled) {
  element(id).toggleAttribute("disabled", !enabled);
}

/**
 * Such as "1,024 voxels".
 * @param {number} count
 * @param {string} noun
 */
export function counted(count, noun) {
  return `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;
}
