"""How a copy of a box gets from one exact state to the next. It has no thread of its own."""

from dataclasses import replace

from ._box import Box, box_of_chunks, difference, intersection
from ._changes import Change
from ._errors import NotFoundError
from ._reader import WorldReader
from ._region import Region, empty_region


class Replica:
    """`region` always equals the world's box at `region.revision`.

    So whatever a step lacks is fetched `at` the revision that it leads to, and a step that fails
    leaves `region` as it was.
    """

    region: Region
    exists: bool

    def __init__(self, world: WorldReader, box: Box) -> None:
        self.world = world
        self.reload(box)

    def reload(self, box: Box) -> None:
        try:
            self.region, self.exists = replace(self.world.read(box), etag=None), True
        except NotFoundError:
            self.region, self.exists = empty_region(box, revision=0), False
        self._has_whole_palette = False

    def skip_to(self, revision: int) -> None:
        """For when no edit up to this revision touched the box."""
        self.region = replace(self.region, revision=revision)

    def apply(self, change: Change) -> list[Box]:
        """Returns the boxes that it had to fetch."""
        region = replace(self.region, revision=change.revision)
        large = intersection(box_of_chunks(change.chunks), region.box) if change.chunks else None
        if large:
            region = _pasted(region, self.world.read(large, at=change.revision))
        if len(change.voxels):
            region = replace(region, _grid=region._grid.with_voxels(change.voxels))
        if change.data:
            merged = {**region.data, **change.data}
            region = replace(
                region, data={c: data for c, data in merged.items() if data is not None}
            )
        self._finish(region, palette_changed=change.palette)
        return [large] if large else []

    def move(self, box: Box) -> list[Box]:
        """Returns the boxes that it had to fetch."""
        region = replace(self.region, box=box)
        entered = difference(box, self.region.box)
        for left in difference(self.region.box, box):
            region = _pasted(region, empty_region(left, region.revision))
        for part in entered:
            region = _pasted(region, self.world.read(part, at=region.revision))
        self._finish(region, palette_changed=False)
        return entered

    def _finish(self, region: Region, palette_changed: bool) -> None:
        # A load brings only the entries in use, and any step may bring other values into the box.
        if palette_changed or not self._has_whole_palette:
            region = replace(region, palette=self.world.palette(at=region.revision))
        self.region, self._has_whole_palette = region, True


def _pasted(region: Region, part: Region) -> Region:
    kept = {cell: data for cell, data in region.data.items() if cell not in part.box}
    grid = region._grid.with_box(part.box, part._grid)
    return replace(region, data={**kept, **part.data}, _grid=grid)
