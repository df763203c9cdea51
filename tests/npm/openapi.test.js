// The server's OpenAPI document, as openapi-typescript and openapi-fetch use it.

import assert from "node:assert/strict";
import { copyFile, symlink, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { test } from "node:test";
import { fileURLToPath, pathToFileURL } from "node:url";
import openapiTS, { astToString } from "openapi-typescript";
import ts from "typescript";
import { Server } from "../../clients/js/test/support/server.js";

const beside = (name) => fileURLToPath(new URL(name, import.meta.url));

/** Writes the JavaScript beside the file, and returns the compiler's objections. */
function compile(file) {
  const program = ts.createProgram([file], {
    strict: true,
    target: ts.ScriptTarget.ES2022,
    module: ts.ModuleKind.NodeNext,
    types: [],
  });
  program.emit();
  return ts.formatDiagnostics(ts.getPreEmitDiagnostics(program), ts.createCompilerHost({}));
}

test("a generated client compiles strictly and works with no options", async (t) => {
  const server = await Server.start();
  t.after(() => server.close());
  const inFolder = (name) => join(server.folder, name);
  const document = await (await fetch(`${server.url}/openapi.json`)).text();
  await writeFile(inFolder("voxeld.d.ts"), astToString(await openapiTS(document)));
  await writeFile(inFolder("package.json"), '{"type": "module"}');
  await symlink(beside("node_modules"), inFolder("node_modules"));
  await copyFile(beside("generated-client.ts"), inFolder("program.ts"));

  assert.equal(compile(inFolder("program.ts")), "");
  const { run } = await import(pathToFileURL(inFolder("program.js")));
  assert.deepEqual(await run(server.url), {
    edited: 3,
    value: 7,
    distance: 3,
    moved: [0, -2, 0],
    voxels: 4,
    rows: 4,
    actor: "玩家",
    hit: false,
    imported: 4,
    reverted: 1,
    refused: "unknown_field",
  });
});
