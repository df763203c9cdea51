import assert from "node:assert/strict";
import { execFile } from "node:child_process";
import { copyFile, mkdtemp, readFile, readdir, rm, writeFile } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { test } from "node:test";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";

import { fill, setUp } from "./support/fixtures.js";
import { PATIENCE_MS } from "./support/server.js";

const PACKAGE = fileURLToPath(new URL("..", import.meta.url));
const README_URL = "http://127.0.0.1:7420";

async function run(cwd, program, ...parameters) {
  try {
    return (await promisify(execFile)(program, parameters, { cwd, timeout: PATIENCE_MS })).stdout;
  } catch (error) {
    assert.fail(`${error.message}\n${error.stdout}`);
  }
}

test("the package, packed and installed outside the checkout", async (t) => {
  const project = await mkdtemp(join(tmpdir(), "voxeld-js-project-"));
  t.after(() => rm(project, { recursive: true }));
  const offline = ["--offline", "--no-audit", "--no-update-notifier", `--cache=${project}/cache`];
  await run(PACKAGE, "npm", "pack", "--pack-destination", project, ...offline);
  const archive = (await readdir(project)).find((name) => name.endsWith(".tgz"));
  await writeFile(join(project, "package.json"), '{"type": "module"}');
  await run(project, "npm", "install", `./${archive}`, ...offline);
  const installed = join(project, "node_modules/voxeld");
  const node = (...parameters) => run(project, process.execPath, ...parameters);

  await t.test("runs the README's example, which prints what its comments say", async (t) => {
    const { server } = await setUp(t);
    const readme = await readFile(join(installed, "README.md"), "utf8");
    const [, example] = /```js\n(.*?)```/s.exec(readme);
    assert.ok(example.includes(README_URL));
    await writeFile(join(project, "readme.js"), example.replace(README_URL, server.url));
    const expected = [...example.matchAll(/\/\/ (.*\n)/g)].map(([, comment]) => comment);
    assert.ok(expected.length > 0);
    assert.equal(await node("readme.js"), expected.join(""));
  });

  await t.test("has a player that mines a block and sees it go", async (t) => {
    const { server, world } = await setUp(t);
    await world.edit([fill({ min: [-20, -3, -20], max: [19, -1, 19] }, 4_000_000_000)]);
    const player = join(installed, "examples/player.js");
    assert.deepEqual((await node(player, `${server.url}/v1/worlds/w`, "-1,5,2")).split("\n"), [
      "loaded 4800 voxels at revision 1",
      "block -1,-1,2 holds 4000000000; in sight: false",
      "mined it at revision 2; a second try gives null",
      "block -1,-1,2 holds 0; in sight: true",
      "",
    ]);
  });

  await t.test("has types that admit right calls and refuse wrong ones", async () => {
    await copyFile(join(PACKAGE, "test/support/consumer.ts"), join(project, "consumer.ts"));
    const tsc = join(PACKAGE, "node_modules/typescript/bin/tsc");
    const flags = "--strict --noEmit --skipDefaultLibCheck --target es2022 --module nodenext";
    assert.equal(await node(tsc, ...flags.split(" "), "consumer.ts"), "");
  });
});
