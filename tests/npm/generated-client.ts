// A program on a client that is generated from the OpenAPI document, with no options.

import createClient from "openapi-fetch";
import type { paths } from "./voxeld.js";

function must<Data>({ data, error }: { data?: Data; error?: unknown }): Data {
  if (data === undefined) throw new Error(JSON.stringify(error));
  return data;
}

export async function run(baseUrl: string) {
  const api = createClient<paths>({ baseUrl });
  const path = { world: "generated" };
  const box = { min: [0, 0, 0], max: [9, 9, 9] };

  const header = { "Voxel-Actor-Encoded": encodeURIComponent("玩家") };
  await api.POST("/v1/worlds/{world}/voxels", {
    params: { path, header, query: { offset: [1, 0, -1] } },
    body: { voxels: [[0, 0, 1, 7]] },
  });
  const edited = await api.POST("/v1/worlds/{world}/edits", {
    params: { path },
    body: {
      ops: [
        { op: "cylinder", min: [5, 0, 5], max: [5, 1, 5], value: 2 },
        { op: "copy", min: [1, 0, 0], max: [1, 0, 0], to: [2, 0, 0] },
        { op: "data", cell: [2, 0, 0], data: { gold: 3 } },
      ],
    },
  });
  const voxel = await api.GET("/v1/worlds/{world}/voxels/{cell}", {
    params: { path: { ...path, cell: [2, 0, 0] } },
  });
  const ray = must(
    await api.GET("/v1/worlds/{world}/ray", {
      params: { path, query: { origin: [1.5, 4, 0.5], direction: [0, -1, 0], ignore: [2, 3] } },
    }),
  );
  const sweeps = await api.POST("/v1/worlds/{world}/sweeps", {
    params: { path },
    body: { sweeps: [{ min: [1, 3, 0], max: [2, 4, 1], move: [0, -9, 0] }] },
  });
  const summary = await api.GET("/v1/worlds/{world}/summary", { params: { path, query: box } });

  // A route with several media types gives a union, which either of these two ways narrows.
  const page = must(await api.GET("/v1/worlds/{world}/voxels", { params: { path, query: box } }));
  const jsonApi = createClient<paths, "application/json">({ baseUrl });
  const feed = await jsonApi.GET("/v1/worlds/{world}/changes", { params: { path } });
  const rays = await jsonApi.POST("/v1/worlds/{world}/rays", {
    params: { path },
    body: { rays: [{ origin: [9, 9, 9], direction: [0, 1, 0] }] },
  });

  const file = must(
    await api.GET("/v1/worlds/{world}/voxels", {
      params: { path, query: { format: "adfs" } },
      parseAs: "arrayBuffer",
    }),
  );
  const imported = await api.POST("/v1/worlds/{world}/voxels", {
    params: { path: { world: "copy" }, query: { format: "adfs" } },
    body: "",
    bodySerializer: () => file,
  });

  const reverted = await api.POST("/v1/worlds/{world}/revert", {
    params: { path },
    body: { since: 0, actor: "玩家" },
  });
  const refused = await api.POST("/v1/worlds/{world}/voxels", {
    params: { path },
    // @ts-expect-error A JSON body is checked, although the route takes files too.
    body: { voxel: [] },
  });

  return {
    edited: must(edited).changed,
    value: must(voxel).value,
    distance: ray.hit ? ray.distance : null,
    moved: must(sweeps).results[0].moved,
    voxels: must(summary).voxels,
    rows: typeof page === "string" ? null : page.voxels.length,
    actor: must(feed).changes[0].actor,
    hit: must(rays).results[0].hit,
    imported: must(imported).changed,
    reverted: must(reverted).changed,
    refused: refused.error?.error.code,
  };
}
