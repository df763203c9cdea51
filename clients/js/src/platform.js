// What differs between browsers and the releases of Node.

/** @import { Zstd } from "./types.js" */

const KEY_BYTES = 16;

/** A new idempotency key. Pages served by plain http have no `crypto.randomUUID`. */
export async function randomKey() {
  // Node 18 has no global. The name is a variable so that bundlers leave the import alone.
  const name = "node:crypto";
  const source =
    globalThis.crypto ??
    (await import(/* webpackIgnore: true */ /* @vite-ignore */ name)).webcrypto;
  const bytes = source.getRandomValues(new Uint8Array(KEY_BYTES));
  return Array.from(bytes, (byte) => byte.toString(16).padStart(2, "0")).join("");
}

/** Node has zstd from 22.15. @returns {Zstd | undefined} */
export function builtInZstd() {
  const zlib = /** @type {any} */ (globalThis).process?.getBuiltinModule?.("node:zlib");
  if (!zlib?.zstdDecompressSync) return undefined;
  return (frame, size) => zlib.zstdDecompressSync(frame, { maxOutputLength: Math.max(size, 1) });
}
