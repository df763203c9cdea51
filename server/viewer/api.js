// Requests to the server that sent this page.

/** @typedef {Record<string, string | number | number[]>} Query */
/**
 * @typedef {object} Call
 * @property {string} path under v1/worlds
 * @property {Query} [query]
 * @property {string} [method]
 * @property {string | File} [body]
 * @property {string} [coding] in which a file is compressed
 * @property {string} [saveAs] the file that the reply belongs in
 */

export class Refusal extends Error {
  /** @param {number} status @param {string} body */
  constructor(status, body) {
    let message = `the server answered ${status}`;
    try {
      message = JSON.parse(body).error.message;
    } catch (_) {
      // A proxy's error page is not JSON.
    }
    super(message);
    this.status = status;
  }
}

/**
 * Whether the history lacks what was asked for.
 * @param {unknown} error
 */
export const isGone = (error) => error instanceof Refusal && error.status === 410;

const UNREACHABLE = "the server cannot be reached";

/** The token lasts as long as the tab. */
export const token = {
  get: () => sessionStorage.getItem("token") || "",
  /** @param {string} text */
  set: (text) => sessionStorage.setItem("token", text),
};

/** @param {string} world @param {string} [rest] */
export function worldPath(world, rest = "") {
  return `/${encodeURIComponent(world)}${rest}`;
}

/** @param {number | null} at a revision, or null for the present @returns {Query} */
export function atQuery(at) {
  return at === null ? {} : { at };
}

/**
 * Relative to the page, so that a proxy may put both under a prefix.
 * @param {Call} call
 */
export function urlOf(call) {
  const url = new URL(`v1/worlds${call.path}`, location.href);
  const pairs = Object.entries(call.query || {}).map(([name, value]) => [name, String(value)]);
  url.search = new URLSearchParams(pairs).toString().replace(/%2C/g, ",");
  url.username = url.password = "";
  return url.href;
}

/** @returns {Record<string, string>} */
function credentials() {
  return token.get() ? { Authorization: `Bearer ${token.get()}` } : {};
}

/**
 * Throws a Refusal for any status but success.
 * @param {Call} call
 * @param {{signal?: AbortSignal, headers?: Record<string, string>}} [options]
 */
export async function send(call, options = {}) {
  const request = new Request(urlOf(call), {
    method: call.method,
    body: call.body,
    headers: { ...credentials(), ...options.headers },
    cache: "no-store",
    signal: options.signal,
  });
  const reply = await fetch(request).catch(() => Promise.reject(new Error(UNREACHABLE)));
  if (!reply.ok) throw new Refusal(reply.status, await reply.text());
  return reply;
}

/** @param {Call} call @param {AbortSignal} [signal] */
export async function sendForJson(call, signal) {
  return (await send(call, { signal })).json();
}

/**
 * Posts a file. Unlike fetch, XMLHttpRequest tells how much has gone.
 * @param {Call} call
 * @param {(share: number) => void} onProgress
 * @returns {Promise<{changed: number, dataOmitted: number}>}
 */
export function upload(call, onProgress) {
  return new Promise((resolve, reject) => {
    const request = new XMLHttpRequest();
    request.open("POST", urlOf(call));
    // The browser's own guess at the type would overrule the file's bytes.
    const headers = { ...credentials(), "Content-Type": "application/octet-stream" };
    for (const [name, value] of Object.entries(headers)) request.setRequestHeader(name, value);
    if (call.coding) request.setRequestHeader("Content-Encoding", call.coding);
    request.upload.onprogress = (event) => onProgress(event.loaded / event.total);
    request.onerror = () => reject(new Error(`${UNREACHABLE}, or the file cannot be read`));
    request.onload = () => {
      const dataOmitted = Number(request.getResponseHeader("Voxel-Data-Omitted"));
      if (request.status === 200) resolve({ ...JSON.parse(request.responseText), dataOmitted });
      else reject(new Refusal(request.status, request.responseText));
    };
    request.send(call.body);
  });
}
