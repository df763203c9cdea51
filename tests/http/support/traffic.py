"""One request of each kind, for tests that go through all routes."""

import gzip

from .model import pack_voxels

BOX = {"min": (-20, -20, -20), "max": (20, 20, 20)}
SMALL_BOX = {"min": (0, 0, 0), "max": (7, 7, 7)}
FILE_FORMATS = ("bin", "csv", "adfs", "dense", "vox")
RAY = {"origin": [0.5, 50, 0.5], "direction": [0, -1, 0]}


def solid_noise(chance, cells):
    """A `dense` body that does not compress and has no empty cell."""
    return chance.randbytes(4 * cells).replace(b"\0", b"\1")


def reads(api, world):
    """Maps a name to a function that gives a Reply. `world` must have voxels in SMALL_BOX."""
    sweep = {"min": [0, 40, 0], "max": [1, 42, 1], "move": [0, -60, 0]}
    exports = {
        f"export {form}": lambda form=form: world.get("/voxels", format=form, **SMALL_BOX)
        for form in FILE_FORMATS
    }
    return exports | {
        "voxel": lambda: world.get("/voxels/1,1,1"),
        "page": lambda: world.get("/voxels", limit=500, **BOX),
        "gzip": lambda: world.get("/voxels", format="csv", headers={"Accept-Encoding": "gzip"}),
        "cubes": lambda: world.get("/voxels", lod=1, limit=500, **BOX),
        "mesh": lambda: world.get("/voxels", format="glb", **SMALL_BOX),
        "schematic": lambda: world.get("/voxels", format="schem", up="z", **SMALL_BOX),
        "coarse mesh": lambda: world.get("/voxels", format="glb", lod=2, **BOX),
        "summary": lambda: world.get("/summary", **BOX),
        "heightmap": lambda: world.get("/heightmap", **BOX),
        "chunks": lambda: world.get("/chunks"),
        "chunk": lambda: world.get("/chunks/0,0,0"),
        "data": lambda: world.get("/data", **BOX),
        "records": lambda: world.get("/records"),
        "past": lambda: world.get("/voxels", format="adfs", version=2, at=1, **SMALL_BOX),
        "latest changes": lambda: world.get("/changes", order="desc", old=True, limit=2),
        "palette": lambda: world.get("/palette"),
        "ray": lambda: world.get("/ray", **RAY),
        "rays": lambda: world.post("/rays", {"rays": [RAY] * 3}),
        "sweeps": lambda: world.post("/sweeps", {"sweeps": [sweep]}),
        "changes": lambda: world.get("/changes", limit=20, **SMALL_BOX),
        "picture": lambda: world.get("/render.png", width=32, height=32),
        "worlds": lambda: api.get("/v1/worlds"),
        "backup": lambda: api.get("/v1/backup"),
    }


def writes(source):
    """Maps a name to a function that edits the world it is given. Files come from `source`."""
    cube = [(x, y, z, 1 + (x ^ y ^ z) % 3) for x in range(17) for y in range(17) for z in range(17)]
    bulk = pack_voxels(cube)
    shapes = [
        {"op": "fill", "min": [-3, 0, 0], "max": [3, 3, 3], "value": 5},
        {"op": "sphere", "center": [0, 0, 0], "radius": 2, "value": 6, "replace": [5]},
        {"op": "copy", "min": [0, 0, 0], "max": [3, 3, 3], "to": [9, 9, 9]},
    ]

    chest = [
        {"op": "set", "voxels": [[4, 4, 4, 9]]},
        {"op": "data", "cell": [4, 4, 4], "data": {"items": ["gem"]}},
        {"op": "record", "key": "spawn", "data": [4, 5, 4]},
    ]
    prefab = [
        {
            "op": "copy",
            **SMALL_BOX,
            "to": [0, 9, 0],
            "world": source.name,
            "rotate": 90,
            "skip": [0],
        },
        {"op": "copy", **SMALL_BOX, "to": [9, 0, 0], "world": source.name, "at": 1},
    ]

    def post(path, body, **options):
        return lambda world: world.post(path, body, **options)

    imports = {
        f"import {form}": post(
            "/voxels",
            source.get("/voxels", format=form, **SMALL_BOX).body,
            format=form,
            offset=None if form == "dense" else (3, 0, 0),
            **(SMALL_BOX if form == "dense" else {}),
        )
        for form in FILE_FORMATS
    }
    return imports | {
        "rows": post("/voxels", [[1, 1, 1, 7], [-1, 1, 1, 8]]),
        "keyed": post("/voxels", [[2, 1, 1, 7]], headers={"Idempotency-Key": "key"}),
        "bulk": post("/voxels", bulk, format="bin"),
        "inflated": post("/voxels", gzip.compress(b"[[3,1,1,7]]")),
        "shapes": post("/edits", {"ops": shapes}),
        "chest": post("/edits", {"ops": chest, "report": True}),
        "prefab": post("/edits", {"ops": prefab}),
        "names": lambda world: world.put("/palette", {"palette": {"7": {"name": "slate"}}}),
        "revert": lambda world: world.post("/revert", {"since": world.info()["revision"] - 1}),
    }
