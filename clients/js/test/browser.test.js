import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync } from "node:fs";
import { mkdtemp, readFile, rm } from "node:fs/promises";
import { createServer } from "node:http";
import { tmpdir } from "node:os";
import { delimiter, join } from "node:path";
import { json } from "node:stream/consumers";
import { test } from "node:test";

import { setUp } from "./support/fixtures.js";
import { waitFor } from "./support/server.js";

/** A name for loopback that the browser does not trust as it trusts localhost. */
const PAGE_HOST = "game.test";
const TOKEN = "a-token-for-the-page";
const FLAGS = [
  "--headless=new",
  "--disable-gpu",
  "--disable-dev-shm-usage",
  "--no-first-run",
  // The browser is to reach the test's servers and nothing else.
  "--disable-background-networking",
  "--disable-component-update",
  "--disable-sync",
  "--disable-quic",
  "--no-proxy-server",
  `--host-resolver-rules=MAP ${PAGE_HOST} 127.0.0.1, MAP * ~NOTFOUND, EXCLUDE 127.0.0.1`,
  // Chromium refuses to run as root with its sandbox.
  ...(process.getuid?.() === 0 ? ["--no-sandbox"] : []),
];

const CHROMIUM = process.env.PATH.split(delimiter)
  .flatMap((folder) => [join(folder, "chromium"), join(folder, "chromium-browser")])
  .find(existsSync);

/** Serves the page and the source as they are, and takes the page's result. */
async function startSite(t) {
  const site = {};
  const server = createServer(async (request, response) => {
    const { pathname } = new URL(request.url, site.origin);
    const send = async (type, path) =>
      response.setHeader("Content-Type", type).end(await readFile(new URL(path, import.meta.url)));
    if (pathname === "/") return send("text/html; charset=utf-8", "support/page.html");
    if (pathname.startsWith("/src/")) return send("text/javascript", `..${pathname}`);
    if (pathname === "/result") site.result = await json(request);
    response.writeHead(204).end();
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  t.after(() => {
    server.close();
    server.closeAllConnections();
  });
  site.origin = `http://${PAGE_HOST}:${server.address().port}`;
  return site;
}

/** Keeps the page open until `outcome` gives something. */
async function visit(url, outcome) {
  const folder = await mkdtemp(join(tmpdir(), "voxeld-js-browser-"));
  const browser = spawn(CHROMIUM, [...FLAGS, `--user-data-dir=${folder}`, url], {
    env: { ...process.env, HOME: folder, TMPDIR: folder },
    stdio: ["ignore", "ignore", "pipe"],
  });
  let log = "";
  browser.stderr.on("data", (text) => (log += text));
  const closed = once(browser, "close");
  try {
    await waitFor(() => outcome() || browser.exitCode !== null, "the page's result");
    return outcome() ?? assert.fail(`Chromium ended early:\n${log}`);
  } finally {
    browser.kill();
    await closed;
    await rm(folder, { recursive: true, maxRetries: 5 });
  }
}

const skip = !CHROMIUM && "there is no chromium on PATH";

test("a page of another origin, on plain http, edits and keeps a view", { skip }, async (t) => {
  const site = await startSite(t);
  const { server, world } = await setUp(t);
  await world.set([[0, 0, 0, 1]]);
  await server.setTokens([`${TOKEN} write w`], ["--cors-origins", site.origin]);

  const settings = new URLSearchParams({ url: server.url, token: TOKEN });
  assert.deepEqual(await visit(`${site.origin}/?${settings}`, () => site.result), {
    isSecureContext: false,
    loaded: 1,
    actor: "玩家",
    data: "9223372036854775808",
    voxels: 21 ** 3,
    unchanged: null,
    refusal: "ConflictError",
  });
});
