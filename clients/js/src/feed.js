// The change feed as Server-Sent Events. EventSource cannot send a token, and Node 18 lacks it.

import { sleep } from "./abort.js";
import { VoxeldError, isTransient } from "./errors.js";
import { parseJson } from "./json.js";
import { readRequest } from "./request.js";
import { backoffMs } from "./retry.js";

/** @import { Exchange } from "./exchange.js" */
/** @import { Transport } from "./transport.js" */
/** @import { Change, FollowOptions } from "./types.js" */

/** @typedef {{position: number, change?: Change}} FeedEvent A heartbeat has no change. */

const EVENT_STREAM = "text/event-stream";

/**
 * Changes, across connections. A server that has never answered gets the client's `retries`, so
 * that a wrong address is reported; one that has answered is tried until the signal aborts.
 * @param {Transport} transport @param {string} worldPath @param {FollowOptions} options
 * @returns {AsyncGenerator<Change, void, undefined>}
 */
export async function* follow(transport, worldPath, options) {
  let { since } = options;
  let { retries } = transport.settings;
  for (let failures = 0; ; failures++) {
    let failure;
    try {
      for await (const event of feedEvents(transport, worldPath, { ...options, since })) {
        since = event.position;
        retries = Infinity;
        failures = 0;
        if (event.change) yield event.change;
      }
    } catch (error) {
      if (!isTransient(error) || failures >= retries) throw error;
      failure = error;
    }
    await sleep(backoffMs(failures, failure), options.signal);
  }
}

/**
 * The events of one connection.
 * @param {Transport} transport @param {string} worldPath @param {FollowOptions} options
 * @returns {AsyncGenerator<FeedEvent, void, undefined>}
 */
export async function* feedEvents(transport, worldPath, options) {
  const exchange = await transport.open({
    ...readRequest(`${worldPath}/changes`, options),
    headers: { Accept: EVENT_STREAM },
    timeoutMs: transport.settings.streamTimeoutMs,
  });
  try {
    const type = exchange.headers.get("Content-Type");
    if (!type?.startsWith(EVENT_STREAM)) {
      throw new VoxeldError(exchange.status, "bad_reply", `the feed is ${type}, not events`);
    }
    let [id, data] = ["", ""];
    for await (const line of linesOf(exchange, transport.settings.maxBytes)) {
      options.signal?.throwIfAborted();
      if (line.startsWith("id:")) id = line.slice("id:".length);
      else if (line.startsWith("data:")) data += line.slice("data:".length);
      else if (line === "" && id) {
        yield { position: Number(id), change: data ? parseJson(data) : undefined };
        [id, data] = ["", ""];
      }
    }
  } finally {
    exchange.close();
  }
}

/** Whole lines only. @param {Exchange} exchange @param {number} maxLength */
async function* linesOf(exchange, maxLength) {
  const decoder = new TextDecoder();
  let unfinished = "";
  for (let piece; (piece = await exchange.read());) {
    const lines = decoder.decode(piece, { stream: true }).split("\n");
    lines[0] = unfinished + lines[0];
    for (const line of lines) exchange.requireWithin(line.length, maxLength);
    unfinished = lines.pop() ?? "";
    yield* lines;
  }
}
