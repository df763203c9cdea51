"""Boxes, and what is refused before any request is sent."""

import itertools
from datetime import datetime

import numpy as np
from harness import ClientTest, Test
from support import INT32_MAX, INT32_MIN

from voxeld import Box, Client, ops
from voxeld._box import difference


def cells_of(box):
    return list(itertools.product(*(range(low, high + 1) for low, high in zip(box.min, box.max))))


class Boxes(Test):
    def test_any_two_opposite_corners_make_the_same_box(self):
        box = Box(np.array([3, -1, 0]), [1, 2, 0])
        self.assertEqual((box.min, box.max, box.shape), ((1, -1, 0), (3, 2, 0), (3, 4, 1)))
        self.assertEqual(
            [cell for cell in cells_of(Box.around((0, 0, 0), 4)) if cell in box], cells_of(box)
        )

    def test_a_box_around_a_cell_ends_at_the_edge_of_the_grid(self):
        box = Box.around((INT32_MIN, 0, INT32_MAX), 2)
        self.assertEqual(box, Box((INT32_MIN, -2, INT32_MAX - 2), (INT32_MIN + 2, 2, INT32_MAX)))

    def test_a_difference_has_each_remaining_cell_once(self):
        for _ in range(200):
            a, b = (Box(self.random_cell(3), self.random_cell(3)) for _ in "ab")
            remaining = [cell for slab in difference(a, b) for cell in cells_of(slab)]
            self.assertCountEqual(remaining, set(cells_of(a)) - set(cells_of(b)))


class Refusals(ClientTest):
    def setUp(self):
        super().setUp()
        self.proxy = self.start_proxy()
        self.world = self.connect(self.proxy.url).world("main")

    def assert_refused(self, kind, message, call, *arguments, **options):
        with self.subTest(message), self.assertRaisesRegex(kind, message):
            call(*arguments, **options)
        self.assertEqual(self.proxy.requests, [])

    def test_rows_are_never_wrapped_or_rounded(self):
        for kind, message, rows in [
            (ValueError, r"voxels\[1, 3\] is -1", [[0, 0, 0, 1], [0, 0, 0, -1]]),
            (ValueError, r"voxels\[0, 3\] is 4294967296", [[0, 0, 0, 1 << 32]]),
            (ValueError, r"voxels\[0, 1\] is 2147483648", np.array([[0, 1 << 31, 0, 1]], "u4")),
            (ValueError, r"voxels\[0, 2\] is -2147483649", [[0, 0, INT32_MIN - 1, 1]]),
            (ValueError, "is 18446744073709551615", np.array([[2**64 - 1, 0, 0, 1]], "u8")),
            (TypeError, "not object", [[0, 0, 0, 1 << 70]]),
            (TypeError, "not float64", [[0, 0.5, 0, 1]]),
            (TypeError, "not bool", np.ones((1, 4), bool)),
            (ValueError, r"shape \(4,\)", [0, 0, 0, 1]),
            (ValueError, r"shape \(1, 3\)", [[0, 0, 0]]),
            (ValueError, "one length", [[0, 0, 0, 1], [0, 0]]),
            (ValueError, "masked", np.ma.masked_equal([[0, 0, 0, 1]], 1)),
        ]:
            self.assert_refused(kind, message, self.world.set, rows)
            self.assert_refused(kind, message, ops.set, rows)

    def test_arrays_are_never_wrapped_or_rounded(self):
        negative = np.zeros((2, 3, 4), np.int8)
        negative[1, 0, 2] = -5
        for kind, message, values in [
            (ValueError, r"values\[1, 0, 2\] is -5", negative),
            (ValueError, "is 4294967296", [[[1 << 32]]]),
            (TypeError, "not float32", np.ones((1, 1, 1), "f4")),
            (ValueError, "three axes", np.ones((2, 2), int)),
            (ValueError, "some cells", np.ones((2, 0, 2), int)),
            (ValueError, "masked", np.ma.masked_less(negative, 0)),
        ]:
            self.assert_refused(kind, message, self.world.write_array, values)
        edge = (0, INT32_MAX, 0)
        self.assert_refused(
            ValueError, "y of the array's last", self.world.write_array, [[[1], [1]]], edge
        )

    def test_other_arguments_are_named(self):
        world, box = self.world, ((0, 0, 0), (1, 1, 1))
        self.assert_refused(TypeError, "y of cell is 1.5", world.get, (0, 1.5, 0))
        self.assert_refused(ValueError, "cell has 2 numbers", world.get, (0, 0))
        self.assert_refused(TypeError, "not three numbers", world.get, "1,2")
        self.assert_refused(TypeError, "pair of corners", world.read, (0, 0, 0))
        self.assert_refused(ValueError, "no time zone", world.read, at=datetime(2026, 1, 1))
        self.assert_refused(ValueError, "value is -1", ops.fill, box, -1)
        self.assert_refused(TypeError, "value of ignore", world.heightmap, ignore=[1.5])
        self.assert_refused(TypeError, "one operation", world.edit, ops.fill(box, 1))
        self.assert_refused(TypeError, "one string", world.revert, 0, actors="p17")
        self.assert_refused(ValueError, "JSON", world.edit, [ops.record("k", float("nan"))])
        self.assert_refused(TypeError, "a set cannot", world.edit, [ops.record("k", {1})])
        self.assert_refused(ValueError, "idempotency_key", world.set, [], idempotency_key="a\nb")
        self.assert_refused(TypeError, "key is None", world.record, None)
        self.assert_refused(ValueError, "in pages", world.export, "json")
        self.assert_refused(TypeError, "bytes-like", world.import_, "castle.vox")
        self.assert_refused(ValueError, "last axis of 3", world.ray_arrays, [[0, 0]], [0, 0, 1])
        self.assert_refused(TypeError, "real numbers", world.ray_arrays, [0, 0, 1j], [0, 0, 1])
        for name in ("", "..", "a/b", "a?b", "x" * 65):
            self.assert_refused(ValueError, "not a world's name", self.client.world, name)

    def test_a_client_refuses_bad_settings_without_showing_secrets(self):
        for url in ("127.0.0.1:7420", "ftp://127.0.0.1", "http://", "http://127.0.0.1/?a=1"):
            self.assert_refused(ValueError, "URL", Client, url)
        self.assert_refused(ValueError, "^(?!.*secret)", Client, "http://me:secret@127.0.0.1")
        self.assert_refused(
            ValueError, "^token(?!.*secret)", Client, self.proxy.url, token="secret\n"
        )
        self.assert_refused(ValueError, "timeout is 0", Client, self.proxy.url, timeout=0)
        self.assert_refused(ValueError, "retries is -1", Client, self.proxy.url, retries=-1)
