"""The client can send every operation, parameter and field that the server describes."""

import contextlib
import inspect
import re
import typing

from harness import ClientTest

import voxeld
from voxeld import ops
from voxeld._reader import ExportFormat
from voxeld._world import ImportFormat

ORIGIN = (0, 0, 0)
BOX = (ORIGIN, (3, 3, 3))
# For each keyword of a method, a value that is not its default.
KEYWORDS = {
    "actor": "p17",
    "actors": ["p17"],
    "at": 1,
    "box": BOX,
    "compression": "none",
    "data_version": 3700,
    "direction": (0, 1, 0),
    "dry_run": True,
    "encoding": "gzip",
    "expect": [[*ORIGIN, 1]],
    "expect_data": {ORIGIN: 1},
    "expect_records": {"k": 1},
    "eye": (9, 9, 9),
    "format": "csv",
    "fov": 40,
    "height": 4,
    "idempotency_key": "k",
    "if_match": "*",
    "if_none_match": '"tag"',
    "if_revision": 1,
    "ignore": [2],
    "lod": 1,
    "max_distance": 9,
    "max_hits": 2,
    "min_revision": 1,
    "offset": ORIGIN,
    "old": True,
    "once": "k",
    "order": "desc",
    "page_size": 1,
    "prefix": "k",
    "quality": 1,
    "report": True,
    "since": 0,
    "target": ORIGIN,
    "to": (5, 5, 5),
    "up": "z",
    "version": 2,
    "wait": 1,
    "width": 4,
}
# Each is an operation's name and a parameter's; None stands for all.
LEFT_OUT = {
    ("getViewer", None),  # pages for a browser
    ("getViewerFile", None),
    ("getOpenApi", "If-None-Match"),
    ("getChunk", "compression"),  # the chunk is given decoded
    ("getChanges", "Last-Event-ID"),  # `since` does the same
}
# The transport sends this when a body is large, whatever the route.
AUTOMATIC = {"Content-Encoding"}


class Coverage(ClientTest):
    def setUp(self):
        super().setUp()
        self.document = self.client.openapi()

    def resolve(self, node):
        for key in node.get("$ref", "#").split("/")[1:]:
            node = (self.document if key == "components" else node)[key]
        return node

    def fields(self, schema):
        return set(self.document["components"]["schemas"][schema]["properties"])

    def call_with_each_keyword(self, method, *arguments):
        """What matters is what is sent, so the server may refuse it."""
        names = list(inspect.signature(method).parameters)[len(arguments) :]
        tries = [{}, {name: KEYWORDS[name] for name in names}]
        tries += [{"page_size": 1}] * ("page_size" in names)
        tries += [{"actor": "玩家"}] * ("actor" in names)
        for keywords in tries:
            with contextlib.suppress(voxeld.VoxeldError):
                result = method(*arguments, **keywords)
                if isinstance(result, (typing.Iterator, voxeld.Download)):
                    list(result)

    def tour(self, client):
        world = client.world("main")
        for x in (0, 64):
            cell = (x, 0, 0)
            world.edit([ops.set([[*cell, 1]]), ops.data(cell, 1), ops.record(f"k{x}", 1)])
        for name in "worlds backup is_healthy is_ready metrics openapi".split():
            self.call_with_each_keyword(getattr(client, name))
        plain = (
            "create describe voxels palette data records summary heightmap chunks changes render"
        )
        for name in plain.split():
            self.call_with_each_keyword(getattr(world, name))
        for method, *arguments in [
            (client.world("fork").fork_from, "main"),
            (client.worlds,),
            (world.get, ORIGIN),
            (world.export, "adfs"),
            (world.record, "k"),
            (world.chunk, ORIGIN),
            (world.ray, ORIGIN),
            (world.rays, []),
            (world.ray_arrays, ORIGIN, (0, 1, 0)),
            (world.sweeps, []),
            (world.import_, b"[]"),
            (world.edit, []),
            (world.set_palette, {}),
            (world.revert, 0),
            (world.delete,),
        ]:
            self.call_with_each_keyword(method, *arguments)

    def test_every_operation_is_sent_with_every_parameter(self):
        proxy = self.start_proxy()
        self.tour(self.connect(proxy.url))
        for path, item in self.document["paths"].items():
            shared = item.pop("parameters", [])
            for method, operation in item.items():
                name, pattern = operation["operationId"], re.sub(r"{\w+}", "[^/]+", path)
                if (name, None) in LEFT_OUT:
                    continue
                requests = [
                    request
                    for request in proxy.requests
                    if request.method == method.upper() and re.fullmatch(pattern, request.path)
                ]
                parameters = map(self.resolve, shared + operation.get("parameters", []))
                described = {each["name"] for each in parameters if each["in"] != "path"}
                query = {key for request in requests for key in request.query}
                headers = {key for request in requests for key in request.headers}
                left_out = {parameter for owner, parameter in LEFT_OUT if owner == name}
                with self.subTest(name):
                    self.assertTrue(requests)
                    self.assertEqual(described - query - headers - AUTOMATIC, left_out)
                    self.assertEqual(query - described, set())

    def test_every_format_has_its_name(self):
        schemas = self.document["components"]["schemas"]
        self.assertCountEqual(typing.get_args(ImportFormat), schemas["ImportFormat"]["enum"])
        self.assertCountEqual(
            ["json", *typing.get_args(ExportFormat)], schemas["ExportFormat"]["enum"]
        )

    def test_every_field_of_a_body_is_an_argument(self):
        def arguments(function):
            names = set(inspect.signature(function).parameters)
            return names | {"min", "max"} if "box" in names else names

        schemas = self.document["components"]["schemas"]
        for choice in schemas["Edit"]["properties"]["ops"]["items"]["oneOf"]:
            fields = self.resolve(choice)["properties"]
            build = getattr(ops, fields.pop("op")["const"])
            self.assertEqual(arguments(build) - {"box"}, set(fields))
        for schema, function in [
            ("Edit", self.world.edit),
            ("Revert", self.world.revert),
            ("Ray", voxeld.Ray),
            ("Sweep", voxeld.Sweep),
        ]:
            self.assertEqual(self.fields(schema) - arguments(function), set(), schema)
