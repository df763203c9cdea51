// The real server, on loopback. The tests of clients/flying-squid use this too.

import { execFile, spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtemp, rm, writeFile } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";

const BINARY = process.env.VOXELD
  ? resolve(process.env.VOXELD)
  : fileURLToPath(new URL("../../../../build/voxeld", import.meta.url));
const SANITIZER_REPORT = /(ERROR|WARNING|FATAL): \w+Sanitizer|: runtime error: /;

/** Only a hang should reach this: sanitized builds on a busy machine are slow. */
export const PATIENCE_MS = 120_000;

/** Resolves to the first truthy result of `condition`. */
export async function waitFor(condition, what = String(condition)) {
  const deadline = Date.now() + PATIENCE_MS;
  for (;;) {
    const result = await condition();
    if (result) return result;
    if (Date.now() > deadline) throw new Error(`gave up waiting for ${what}`);
    await sleep(10);
  }
}

export class Server {
  /** It stays the same through restarts. */
  url;
  /** A temporary folder, which holds the data directory and whatever a test puts there. */
  folder;
  log = "";

  #flags;
  #child;
  #closed;
  #killAtExit = () => this.#child?.kill("SIGKILL");

  /** `flags` are further arguments, such as `["--heartbeat", "1s"]`. Call `close` afterwards. */
  static async start(flags = []) {
    const server = new Server();
    server.folder = await mkdtemp(join(tmpdir(), "voxeld-js-"));
    process.on("exit", server.#killAtExit);
    await server.start(flags);
    return server;
  }

  get port() {
    return this.url ? Number(new URL(this.url).port) : 0;
  }

  get #data() {
    return join(this.folder, "data");
  }

  /** Starts a stopped server, with the flags that it last had unless others are given. */
  async start(flags = this.#flags) {
    this.#flags = flags;
    // While the server was down, an outgoing connection may have been given its port.
    await waitFor(() => this.#launch(), `port ${this.port} to be free`);
  }

  async #launch() {
    const settings = ["--data", this.#data, "--listen", `127.0.0.1:${this.port}`, ...this.#flags];
    const child = (this.#child = spawn(BINARY, settings, { stdio: ["ignore", "pipe", "pipe"] }));
    const start = this.log.length;
    for (const output of [child.stdout, child.stderr]) {
      output.setEncoding("utf8").on("data", (text) => (this.log += text));
    }
    await once(child, "spawn");
    let hasEnded = false;
    this.#closed = once(child, "close").finally(() => (hasEnded = true));
    const url = () => /serving at (\S+)\n/.exec(this.log.slice(start))?.[1];
    await waitFor(() => url() || hasEnded, "voxeld to start");
    if (!hasEnded) return (this.url = url());
    this.#child = undefined;
    if (/already in use/i.test(this.log.slice(start))) return undefined;
    throw new Error(`voxeld did not start:\n${this.log}`);
  }

  /** Fails unless the server ends cleanly, with no sanitizer report. */
  async stop(signal = "SIGTERM") {
    const child = this.#child;
    if (!child) return;
    child.kill(signal);
    const timer = setTimeout(this.#killAtExit, PATIENCE_MS);
    const [status, endedBy] = await this.#closed;
    clearTimeout(timer);
    this.#child = undefined;
    const isClean = signal === "SIGKILL" ? endedBy === signal : status === 0;
    if (!isClean || SANITIZER_REPORT.test(this.log)) {
      throw new Error(`voxeld ended badly, with ${endedBy ?? status}:\n${this.log}`);
    }
  }

  kill() {
    return this.stop("SIGKILL");
  }

  async restart(signal = "SIGTERM") {
    await this.stop(signal);
    await this.start();
  }

  /** Makes these lines the server's tokens. The first call restarts it, with any further flags. */
  async setTokens(lines, flags = []) {
    const file = join(this.folder, "tokens");
    await writeFile(file, lines.join("\n"));
    if (this.#flags.includes("--tokens")) {
      this.#child.kill("SIGHUP");
    } else {
      await this.stop();
      await this.start([...this.#flags, "--tokens", file, ...flags]);
    }
  }

  /** Restarts with no data, or with that of a backup file. */
  async replaceData(backup) {
    await this.stop();
    await rm(this.#data, { recursive: true });
    if (backup) {
      const { stderr } = await promisify(execFile)(BINARY, ["restore", backup, this.#data]);
      this.log += stderr;
    }
    await this.start();
  }

  async close() {
    try {
      await this.stop();
    } finally {
      process.off("exit", this.#killAtExit);
      await rm(this.folder, { recursive: true, force: true });
    }
  }
}
