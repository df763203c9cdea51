"""Pictures from render.png, which all the workers draw together."""

import struct
import zlib
from concurrent.futures import ThreadPoolExecutor

from support import INT32_MAX, INT32_MIN, ServerTest

RED, GREEN = 0xFFFF0000, 0xFF00FF00
SMALL = {"width": 32, "height": 24}


def predict(kind, left, above, corner):
    nearest = min((left, above, corner), key=lambda each: abs(left + above - corner - each))
    return (0, left, above, (left + above) // 2, nearest)[kind]


def decode_png(data):
    """Rows of (red, green, blue)."""
    width, height = struct.unpack_from(">II", data, 16)
    offset, compressed = 8, b""
    while offset < len(data):
        size, kind = struct.unpack_from(">I4s", data, offset)
        compressed += data[offset + 8 : offset + 8 + size] if kind == b"IDAT" else b""
        offset += size + 12
    filtered = iter(zlib.decompress(compressed))
    rows, above = [], [0] * (3 * width + 3)
    for _ in range(height):
        kind, row = next(filtered), [0, 0, 0]
        for at in range(3 * width):
            row.append((next(filtered) + predict(kind, row[at], above[at + 3], above[at])) % 256)
        rows.append(list(zip(row[3::3], row[4::3], row[5::3])))
        above = row
    return rows


class Pictures(ServerTest):
    def picture(self, **query):
        return self.world.get("/render.png", **(SMALL | query))

    def middle(self, **query):
        """Which primaries the middle pixel has."""
        return [level > 0 for level in decode_png(self.picture(**query).body)[12][16]]

    def test_a_picture_is_a_png_of_the_size_asked_for(self):
        self.world.insert([(0, 0, 0, RED)])
        reply = self.picture(width=7, height=3)
        self.assertEqual((reply.headers["Content-Type"], reply.revision), ("image/png", 1))
        self.assertEqual([len(row) for row in decode_png(reply.body)], [7, 7, 7])

    def test_a_voxel_at_the_end_of_space_is_framed_in_its_colour(self):
        self.world.insert([(INT32_MAX, INT32_MIN, INT32_MAX, RED)])
        for up in ("x", "y", "z", [1, -2, 3], [1e-300, 0, 0], [1e300, 1e300, 0]):
            self.assertEqual(self.middle(up=up), [True, False, False], up)

    def test_an_empty_world_is_sky(self):
        self.world.put()
        self.assertEqual(self.middle(), [True] * 3)

    def test_a_world_that_spans_all_space_shows_its_near_end(self):
        self.world.insert([(INT32_MIN,) * 3 + (GREEN,), (INT32_MAX,) * 3 + (RED,)])
        self.assertEqual(self.middle(), [True, False, False])

    def test_the_palette_colours_a_value_and_ignore_hides_it(self):
        self.world.insert([(0, 0, 0, RED), (0, 1, 0, 7)])
        self.world.put("/palette", {"palette": {"7": {"color": "#0000ff"}}})
        above = {"eye": [0.5, 9, 0.5], "target": [0.5, 0, 0.5]}
        self.assertEqual(self.middle(**above), [False, False, True])
        self.assertEqual(self.middle(**above, ignore=7), [True, False, False])

    def test_an_eye_inside_a_voxel_sees_its_colour(self):
        self.world.insert([(0, 0, 0, GREEN)])
        self.assertEqual(self.middle(eye=[0.5, 0.5, 0.5], target=[9, 0, 0]), [False, True, False])

    def test_the_camera_in_the_headers_gives_the_same_picture(self):
        self.world.insert(self.random_rows(300, 9))
        framed = self.picture()
        camera = {name: framed.headers[f"Voxel-{name}"] for name in ("eye", "target")}
        self.assertEqual(self.picture(**camera).body, framed.body)

    def test_pictures_drawn_at_once_from_a_cold_world_are_the_same(self):
        self.world.insert(self.random_rows(3000, 12))
        expected = self.picture(width=80, height=60).body
        self.server.restart()
        with ThreadPoolExecutor(3) as pool:
            bodies = pool.map(lambda _: self.picture(width=80, height=60).body, range(3))
            self.assertEqual(set(bodies), {expected})

    def test_the_tag_holds_until_the_world_or_the_shot_changes(self):
        self.world.insert([(0, 0, 0, RED)])
        held = {"If-None-Match": self.picture().headers["ETag"]}
        self.assertEqual(self.picture(headers=held).status, 304)
        for change in ({"fov": 36}, {"quality": 1}, {"ignore": 5}, {"up": "z"}, {"width": 33}):
            self.assertEqual(self.picture(headers=held, **change).status, 200, change)
        self.world.insert([(0, 0, 0, GREEN)])
        self.assertEqual(self.picture(headers=held).status, 200)

    def test_a_bad_parameter_is_named(self):
        self.world.put()
        for name, values in {
            "width": [0, -1, 1.5, ""],
            "quality": [0, 5],
            "fov": [0, 180, "inf", "nan"],
            "up": ["w", "", [0, 0, 0], [1, 2]],
            "eye": [[1e300, 0, 0], "1,2,nan", [0, 0, 0]],
            "target": [[0, -1e17, 0]],
        }.items():
            for value in values:
                with self.subTest(name=name, value=value), self.refused(400, naming=name):
                    self.picture(**{name: value})

    def test_too_many_pixels_or_rays_are_refused(self):
        self.world.put()
        for width, height, quality in [(8193, 1, 1), (2**32, 2**32, 1), (4000, 4000, 1)]:
            with self.refused(413, "picture_too_large", "8192"):
                self.picture(width=width, height=height, quality=quality)
        with self.refused(413, "picture_too_large", "quality 4 allows 1398101 pixels"):
            self.picture(width=1920, height=1080, quality=4)
