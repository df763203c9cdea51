// Notices edits to a world. EventSource cannot send a token, so the stream is read with fetch.
import { send, worldPath } from "./api.js";
import { element, setText } from "./dom.js";

const FIRST_RETRY_MS = 500;
const LAST_RETRY_MS = 8000;

/** @param {boolean} connected */
function showConnection(connected) {
  setText("live", connected ? "Live" : "Reconnecting");
  element("live").classList.toggle("connected", connected);
}

/** @param {ReadableStream<Uint8Array>} stream @param {() => void} onEvents */
async function readEvents(stream, onEvents) {
  const [reader, decoder] = [stream.getReader(), new TextDecoder()];
  let unfinished = "";
  for (let piece = await reader.read(); !piece.done; piece = await reader.read()) {
    const lines = (unfinished + decoder.decode(piece.value, { stream: true })).split("\n");
    unfinished = lines.pop() || "";
    if (lines.some((line) => line.startsWith("data:"))) onEvents();
  }
}

/**
 * Calls `onChange` whenever the world may have changed, until `signal` aborts. That includes each
 * start and end of a stream, so no position has to be kept between them.
 * @param {string} world @param {AbortSignal} signal @param {() => void} onChange
 */
export async function follow(world, signal, onChange) {
  const call = { path: worldPath(world, "/changes") };
  setText("live", "");
  for (let delayMs = FIRST_RETRY_MS; !signal.aborted; delayMs *= 2) {
    try {
      const reply = await send(call, { signal, headers: { Accept: "text/event-stream" } });
      delayMs = FIRST_RETRY_MS;
      showConnection(true);
      onChange();
      if (reply.body) await readEvents(reply.body, onChange);
    } catch (_) {
      // `onChange` asks the server again, and reports what is wrong.
    }
    if (signal.aborted) return;
    showConnection(false);
    onChange();
    await new Promise((resolve) => setTimeout(resolve, Math.min(delayMs, LAST_RETRY_MS)));
  }
}
