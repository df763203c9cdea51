"""The reads of a world."""

import math
import re
from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _results as results
from ._adfs import decode_adfs
from ._arguments import Axis, CellLike, Moment, UpAxis, ValuesLike, VectorLike
from ._arguments import as_cell, as_moment, as_values, as_vector
from ._box import EVERYWHERE, Box, BoxLike, as_box, box_of_chunks, box_of_cubes, corners
from ._changes import Change, parse_change
from ._download import Download
from ._errors import NotFoundError
from ._feed import Feed
from ._listing import ChangeListing, Listing
from ._palette import PaletteEntry, parse_palette
from ._rays import Hit, HitArrays, Ray, parse_hit, parse_hit_arrays, ray_fields, ray_records
from ._region import Region, empty_region
from ._reply import Reply
from ._request import Body, Request, header_text, json_body
from ._sweeps import Sweep, SweepResult, parse_sweep_result, sweep_fields
from ._transport import Transport

WORLD_NAME = re.compile(r"(?!\.)[A-Za-z0-9_.-]{1,64}")
ExportFormat = Literal["bin", "csv", "dense", "adfs", "vox", "vl32", "glb", "schem"]


class WorldReader:
    """The reads of `World`, which share these options:

    - `box`: a Box or a pair of corners. Without one, the whole world is read.
    - `at`: an earlier revision or time to read.
    - `min_revision`: a revision that the server must have reached.
    - `if_none_match`: the `etag` of an earlier result; NotModified is raised if it still holds.
    - `lod`: from 1 to 6, to get cubes of 2**lod cells a side, at coordinates `cell >> lod`.
    - `up`: the world's up axis. It says which voxels are a cube's top, and turns an export.
    - `page_size`: how many entries a listing fetches at a time.
    """

    def __init__(self, transport: Transport, name: str) -> None:
        if not WORLD_NAME.fullmatch(name):
            raise ValueError(
                f"{name!r} is not a world's name: that has 1 to 64 ASCII letters, digits, "
                "'_', '-' or '.', and does not start with a dot"
            )
        self.name = name
        self._path = f"/v1/worlds/{name}"
        self._transport = transport

    def exists(self) -> bool:
        try:
            self.get((0, 0, 0))  # far less work than a description of a large world
        except NotFoundError:
            return False
        return True

    def describe(
        self,
        *,
        at: Moment | None = None,
        min_revision: int | None = None,
        if_none_match: str | None = None,
    ) -> results.WorldInfo:
        request = self._read("", at, min_revision, if_none_match)
        return results.parse_world_info(self._transport.fetch(request))

    def get(
        self, cell: CellLike, *, at: Moment | None = None, min_revision: int | None = None
    ) -> int:
        """The cell's value, which is 0 if it is empty."""
        x, y, z = as_cell(cell, "cell")
        request = self._read(f"/voxels/{x},{y},{z}", at, min_revision)
        return int(self._transport.fetch(request).json["value"])

    def read(
        self,
        box: BoxLike | None = None,
        *,
        lod: int | None = None,
        up: UpAxis | None = None,
        at: Moment | None = None,
        min_revision: int | None = None,
        if_none_match: str | None = None,
    ) -> Region:
        """The voxels, cell data and palette of a box, by one request."""
        query = {**corners(box), "format": "adfs", "version": 2, "lod": lod, "up": up}
        reply = self._transport.fetch(
            self._read("/voxels", at, min_revision, if_none_match, **query)
        )
        return _parse_region(reply, box_of_cubes(EVERYWHERE if box is None else as_box(box), lod))

    def read_array(
        self,
        box: BoxLike,
        *,
        lod: int | None = None,
        up: UpAxis | None = None,
        at: Moment | None = None,
        min_revision: int | None = None,
    ) -> NDArray[np.uint32]:
        """The values of a box, indexed [x, y, z] from its lowest corner."""
        dense = self.export("dense", box, lod=lod, up=up, at=at, min_revision=min_revision).read()
        shape = box_of_cubes(as_box(box), lod).shape
        return np.frombuffer(dense, "<u4").astype(np.uint32).reshape(shape)

    def voxels(
        self,
        box: BoxLike | None = None,
        *,
        lod: int | None = None,
        up: UpAxis | None = None,
        page_size: int | None = None,
        at: Moment | None = None,
        min_revision: int | None = None,
        if_none_match: str | None = None,
    ) -> Listing[results.Voxel]:
        """Tuples of x, y, z and value. `read` is much faster for what fits in memory."""
        query = {**corners(box), "lod": lod, "up": up, "limit": page_size}
        request = self._read("/voxels", at, min_revision, if_none_match, **query)
        return Listing(self._transport, request, "voxels", results.parse_voxel)

    def export(
        self,
        format: ExportFormat,
        box: BoxLike | None = None,
        *,
        lod: int | None = None,
        up: UpAxis | None = None,
        version: Literal[1, 2] | None = None,
        compression: Literal["zstd", "none"] | None = None,
        data_version: int | None = None,
        at: Moment | None = None,
        min_revision: int | None = None,
        if_none_match: str | None = None,
    ) -> Download:
        """The box as a file. `version` and `compression` are for ADFS, `data_version` for schem."""
        if str(format) == "json":
            raise ValueError("JSON comes in pages, and not as one file: use voxels()")
        query = {
            "format": format,
            "lod": lod,
            "up": up,
            "version": version,
            "compression": compression,
            "data_version": data_version,
        }
        request = self._read("/voxels", at, min_revision, if_none_match, **corners(box), **query)
        return Download(self._transport, request)

    def palette(
        self, *, at: Moment | None = None, min_revision: int | None = None
    ) -> dict[int, PaletteEntry]:
        return parse_palette(self._transport.fetch(self._read("/palette", at, min_revision)).json)

    def data(
        self,
        box: BoxLike | None = None,
        *,
        page_size: int | None = None,
        at: Moment | None = None,
        min_revision: int | None = None,
        if_none_match: str | None = None,
    ) -> Listing[results.CellData]:
        query = {**corners(box), "limit": page_size}
        request = self._read("/data", at, min_revision, if_none_match, **query)
        return Listing(self._transport, request, "data", results.parse_cell_data)

    def record(
        self, key: str, *, at: Moment | None = None, min_revision: int | None = None
    ) -> results.Record | None:
        if not isinstance(key, str):
            raise TypeError(f"key is {key!r}, not a string")
        request = self._read("/records", at, min_revision, key=key)
        return next(Listing(self._transport, request, "records", results.parse_record), None)

    def records(
        self,
        prefix: str | None = None,
        *,
        page_size: int | None = None,
        at: Moment | None = None,
        min_revision: int | None = None,
        if_none_match: str | None = None,
    ) -> Listing[results.Record]:
        query = {"prefix": prefix, "limit": page_size}
        request = self._read("/records", at, min_revision, if_none_match, **query)
        return Listing(self._transport, request, "records", results.parse_record)

    def summary(
        self,
        box: BoxLike | None = None,
        *,
        at: Moment | None = None,
        min_revision: int | None = None,
        if_none_match: str | None = None,
    ) -> results.Summary:
        """How many voxels of each value there are."""
        request = self._read("/summary", at, min_revision, if_none_match, **corners(box))
        return results.parse_summary(self._transport.fetch(request))

    def heightmap(
        self,
        box: BoxLike | None = None,
        *,
        up: Axis | None = None,
        ignore: ValuesLike | None = None,
        at: Moment | None = None,
        min_revision: int | None = None,
        if_none_match: str | None = None,
    ) -> results.Heightmap:
        """The coordinate of each column's highest voxel."""
        query = {**corners(box), "up": up, "ignore": as_values(ignore, "ignore")}
        reply = self._transport.fetch(
            self._read("/heightmap", at, min_revision, if_none_match, **query)
        )
        return results.parse_heightmap(reply, None if box is None else as_box(box))

    def chunks(
        self,
        box: BoxLike | None = None,
        *,
        since: int | None = None,
        page_size: int | None = None,
        at: Moment | None = None,
        min_revision: int | None = None,
    ) -> Listing[results.ChunkEntry]:
        """The chunks that a box of cells touches, or those of them changed after `since`."""
        query = {**corners(box), "since": since, "limit": page_size}
        request = self._read("/chunks", at, min_revision, None, **query)
        return Listing(self._transport, request, "chunks", results.parse_chunk_entry)

    def chunk(
        self,
        chunk: CellLike,
        *,
        at: Moment | None = None,
        min_revision: int | None = None,
        if_none_match: str | None = None,
    ) -> Region:
        """The voxels of the chunk at these chunk coordinates, without cell data or palette."""
        x, y, z = as_cell(chunk, "chunk")
        request = self._read(f"/chunks/{x},{y},{z}", at, min_revision, if_none_match)
        return _parse_region(self._transport.fetch(request), box_of_chunks([(x, y, z)]))

    def render(
        self,
        *,
        width: int | None = None,
        height: int | None = None,
        eye: VectorLike | None = None,
        target: VectorLike | None = None,
        up: Axis | VectorLike | None = None,
        fov: float | None = None,
        quality: int | None = None,
        ignore: ValuesLike | None = None,
        at: Moment | None = None,
        min_revision: int | None = None,
        if_none_match: str | None = None,
    ) -> results.Picture:
        query = {
            "width": width,
            "height": height,
            "eye": None if eye is None else as_vector(eye, "eye"),
            "target": None if target is None else as_vector(target, "target"),
            "up": up if up is None or isinstance(up, str) else as_vector(up, "up"),
            "fov": fov,
            "quality": quality,
            "ignore": as_values(ignore, "ignore"),
        }
        request = self._read("/render.png", at, min_revision, if_none_match, **query)
        return results.parse_picture(self._transport.fetch(request))

    def ray(
        self,
        origin: VectorLike,
        direction: VectorLike | None = None,
        *,
        to: VectorLike | None = None,
        max_distance: float = math.inf,
        ignore: ValuesLike | None = None,
        max_hits: int | None = None,
        at: Moment | None = None,
        min_revision: int | None = None,
    ) -> Hit | None:
        """The nearest voxel in a direction, or on the way `to` a point."""
        ray = Ray(
            origin, direction, to=to, max_distance=max_distance, ignore=ignore, max_hits=max_hits
        )
        request = self._read("/ray", at, min_revision, **ray_fields(ray))
        return parse_hit(self._transport.fetch(request).json)

    def rays(
        self,
        rays: Iterable[Ray],
        *,
        ignore: ValuesLike | None = None,
        max_hits: int | None = None,
        at: Moment | None = None,
        min_revision: int | None = None,
    ) -> results.Batch[Hit | None]:
        """`ignore` and `max_hits` apply to the rays that have none of their own."""
        body = json_body([ray_fields(ray) for ray in rays])
        reply = self._post_batch("/rays", body, ignore, at, min_revision, max_hits=max_hits)
        return results.Batch(map(parse_hit, reply.json["results"]), reply.revision)

    def ray_arrays(
        self,
        origins: ArrayLike,
        directions: ArrayLike,
        *,
        max_distance: ArrayLike = math.inf,
        ignore: ValuesLike | None = None,
        at: Moment | None = None,
        min_revision: int | None = None,
    ) -> HitArrays:
        """Casts arrays of rays, which broadcast: one origin may serve an image of directions."""
        records = ray_records(origins, directions, max_distance)
        body = Body(records.tobytes())
        reply = self._post_batch("/rays", body, ignore, at, min_revision, format="bin")
        return parse_hit_arrays(reply, records.shape)

    def sweeps(
        self,
        sweeps: Iterable[Sweep],
        *,
        ignore: ValuesLike | None = None,
        at: Moment | None = None,
        min_revision: int | None = None,
    ) -> results.Batch[SweepResult]:
        """`ignore` applies to the sweeps that have none of their own."""
        body = json_body([sweep_fields(sweep) for sweep in sweeps])
        reply = self._post_batch("/sweeps", body, ignore, at, min_revision)
        return results.Batch(map(parse_sweep_result, reply.json["results"]), reply.revision)

    def changes(
        self,
        box: BoxLike | None = None,
        *,
        since: Moment | None = None,
        actor: str | None = None,
        old: bool = False,
        order: Literal["asc", "desc"] | None = None,
        wait: int | None = None,
        page_size: int | None = None,
        min_revision: int | None = None,
    ) -> Listing[Change]:
        """The changes that the history has. If there are none, `wait` that many seconds for one."""
        query = {"order": order, "wait": wait, "limit": page_size}
        request = self._changes(box, since, actor, old, min_revision, **query)
        request = replace(request, wait_s=max(wait or 0, 0))
        return ChangeListing(
            self._transport, request, "changes", partial(parse_change, has_old=old)
        )

    def follow(
        self,
        box: BoxLike | None = None,
        *,
        since: Moment | None = None,
        actor: str | None = None,
        old: bool = False,
        min_revision: int | None = None,
    ) -> Feed:
        """The changes after `since`, or after this call, and then each new one as it happens."""
        return Feed(self._transport, self._changes(box, since, actor, old, min_revision))

    def _read(
        self,
        route: str,
        at: Moment | None,
        min_revision: int | None,
        if_none_match: str | None = None,
        /,
        **query: object,
    ) -> Request:
        query |= {"at": as_moment(at, "at"), "min_revision": min_revision}
        headers = {"If-None-Match": header_text(if_none_match, "if_none_match")}
        return Request("GET", self._path + route, query, headers)

    def _post_batch(
        self,
        route: str,
        body: Body,
        ignore: ValuesLike | None,
        at: Moment | None,
        min_revision: int | None,
        **query: object,
    ) -> Reply:
        request = self._read(route, at, min_revision, ignore=as_values(ignore, "ignore"), **query)
        return self._transport.fetch(replace(request, method="POST", body=body))

    def _changes(
        self,
        box: BoxLike | None,
        since: Moment | None = None,
        actor: str | None = None,
        old: bool = False,
        min_revision: int | None = None,
        /,
        **query: object,
    ) -> Request:
        query |= {"since": as_moment(since, "since"), "actor": actor, "old": old or None}
        return self._read("/changes", None, min_revision, **corners(box), **query)


def _parse_region(reply: Reply, box: Box) -> Region:
    region = empty_region(box, reply.revision, reply.etag)
    if reply.status == 204:
        return region
    document = decode_adfs(reply.body)
    return replace(region, data=document.data, palette=document.palette, _grid=document._grid)
