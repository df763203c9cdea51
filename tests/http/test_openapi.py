"""proto/openapi.json describes what the server really takes and sends."""

import gzip
import re
import struct

from jsonschema import Draft202012Validator

from support import ROOT, ServerTest, Test, pack_voxels
from support.openapi import JSON, Caller, Contract, objects_in

DOCUMENT = (ROOT / "proto/openapi.json").read_bytes()
BINARY = {"Content-Type": "application/octet-stream"}
GZIP = {"Accept-Encoding": "gzip"}
BOX = {"min": [0, 0, 0], "max": [3, 3, 3]}
CUBE = {"op": "fill", "min": [0, 0, 0], "max": [16, 16, 16], "value": 1}
RAY = {"origin": [0.5, 99, 0.5], "direction": [0, -1, 0]}
COPY = {"op": "copy", "to": [40, 0, 0], **BOX}
CHEST = {"op": "data", "cell": [0, 0, 0], "data": {"gold": [1, 2.5, None]}}
# These create their own world, and give 404 only for one that they read from.
SOURCED = ("createWorld", "applyEdit")


class Document(Test):
    def setUp(self):
        self.contract = Contract(DOCUMENT)
        self.objects = list(objects_in(self.contract.document))

    def test_every_schema_is_well_formed(self):
        shared = self.contract.document["components"]["schemas"].values()
        for schema in [*shared, *(each["schema"] for each in self.objects if "schema" in each)]:
            Draft202012Validator.check_schema(schema)

    def test_every_example_fits_its_schema(self):
        for each in self.objects:
            if "example" in each:
                self.contract.check(each["example"], each["schema"], "an example")

    def test_the_components_are_exactly_those_referred_to(self):
        components = self.contract.document["components"]
        del components["securitySchemes"]
        defined = {
            f"#/components/{kind}/{name}" for kind in components for name in components[kind]
        }
        self.assertEqual(set(re.findall(r'"\$ref": "(.*?)"', DOCUMENT.decode())), defined)

    def test_a_reply_with_an_undescribed_field_is_caught(self):
        with self.assertRaisesRegex(AssertionError, "surplus"):
            result = {"revision": 1, "changed": 0, "surplus": 0}
            self.contract.check(result, {"$ref": "#/components/schemas/EditResult"}, "a reply")

    def test_the_manual_lists_every_route(self):
        rows = re.findall(r"^\| \[(.*?)\]", (ROOT / "docs/use/api.md").read_text(), re.MULTILINE)
        listed = set()
        for row in rows:
            for path in re.findall(r" (/\S*)`", row):
                listed |= {(method, shape_of(path)) for method in re.findall(r"`([A-Z]+)", row)}
        routes = {(method, shape_of(path)) for method, path, _ in self.contract.operations.values()}
        self.assertEqual(listed, routes)


def shape_of(path):
    return re.sub(r"{[^/]*}", "{}", path)


class Traffic(ServerTest):
    """An operation that needs no more than its examples is covered without a line here."""

    FLAGS = ("--max-body", "1M")

    def setUp(self):
        super().setUp()
        self.contract = Contract(DOCUMENT)
        self.call = Caller(self.contract, self.api, world="main")
        self.call("applyEdit", {"ops": [CUBE]})

    def example_of(self, name):
        operation = self.contract.operations[name][2]
        example = {
            each["name"]: each["example"]
            for each in operation["parameters"]
            if "example" in each and each["in"] != "header" and each["name"] != "world"
        }
        if "requestBody" in operation:
            example["body"] = operation["requestBody"]["content"][JSON]["example"]
        return example

    def operations_with(self, status):
        operations = self.contract.operations.items()
        return [name for name, (*_, each) in operations if str(status) in each["responses"]]

    def operations_taking(self, parameter):
        return [
            name
            for name, (*_, operation) in self.contract.operations.items()
            if any(each["name"] == parameter for each in operation["parameters"])
        ]

    def test_the_document_is_served_as_it_is_in_the_source(self):
        self.assertEqual(self.call("getOpenApi").body, DOCUMENT)
        self.assertEqual(gzip.decompress(self.call("getOpenApi", headers=GZIP).body), DOCUMENT)

    def test_every_operation_gives_every_described_success(self):
        for name in self.operations_with(200):
            example = self.example_of(name)
            self.call("insertVoxels", [[0, 0, 0, 1]])
            reply = self.call(name, **example)
            if name in self.operations_with(304):
                self.call(
                    name, headers={"If-None-Match": reply.headers["ETag"]}, status=304, **example
                )
        self.call("getChunk", chunk=[9, 9, 9], compression="none", status=204)
        self.call("deleteWorld", status=204)
        self.call("createWorld", status=201)
        for name, (*_, operation) in self.contract.operations.items():
            successes = [int(key) for key in operation["responses"] if key[0] in "23"]
            self.assertTrue(successes, name)
            for status in successes:
                self.assertIn((name, status), self.call.seen, "this was not exercised")

    def test_every_operation_gives_its_common_errors_as_described(self):
        for name, (*_, operation) in self.contract.operations.items():
            example = self.example_of(name)
            takes = {each["name"] for each in operation["parameters"]}
            with self.subTest(name):
                self.call(name, status=400, valid=False, surplus=1, **example)
                stranger = {"Origin": "https://elsewhere.example"}
                self.call(name, headers=stranger, status=403, **example)
                if "world" in takes:
                    self.call(name, status=400, valid=False, **example | {"world": ".hidden"})
                if "world" in takes and "404" in operation["responses"] and name not in SOURCED:
                    self.call(name, status=404, **example | {"world": "absent"})
                if "body" in example:
                    surplus = example["body"] | {"surplus": 1}
                    self.call(name, status=400, valid=False, **example | {"body": surplus})
                    inflating = example | {"body": gzip.compress(b" " * (2 << 20) + b"1")}
                    coding = {"Content-Encoding": "gzip"}
                    self.call(name, headers=coding, status=413, valid=False, **inflating)

    def test_every_operation_needs_the_role_that_it_names(self):
        roles = ["read", "write", "admin"]
        tokens = self.new_file("tokens", "".join(f"{role * 8} {role} *\n" for role in roles))
        api = self.start_server("--tokens", tokens).api
        bearers = [{"Authorization": f"Bearer {role * 8}"} for role in roles]
        for name, (*_, operation) in self.contract.operations.items():
            example = self.example_of(name)
            call = Caller(self.contract, api, world=name)
            call("insertVoxels", [[0, 0, 0, 1]], bearers[-1])
            headers = {}
            for requirement in operation["security"]:
                rank = roles.index(*requirement["bearer"])
                headers = bearers[rank]
                call(name, status=401, **example)
                for weaker in bearers[:rank]:
                    call(name, headers=weaker, status=403, **example)
            call(name, headers=headers, status=int(min(operation["responses"])), **example)

    def test_every_edit_is_replayed_or_conflicts_as_described(self):
        for name in self.operations_taking("Idempotency-Key"):
            body = self.example_of(name)["body"]
            headers = {"Idempotency-Key": name, "Voxel-Actor": "p17"}
            self.call(name, body, headers)
            self.assertEqual(self.call(name, body, headers).headers["Idempotent-Replayed"], "true")
            self.call("insertVoxels", [], {"Idempotency-Key": f"before {name}"})
            self.call(name, body, {"Idempotency-Key": f"before {name}"}, status=409)

    def test_the_rarer_errors_are_as_described(self):
        self.call("applyEdit", {"ops": [], "if_revision": 7}, status=409)
        self.call("getHeightmap", min=[0, 0, 0], max=[9999, 0, 9999], status=413)
        self.call("getRegion", format="dense", min=[0, 0, 0], max=[9999] * 3, status=413)
        self.call("getRegion", format="qb", status=400, valid=False)
        self.call("getWorld", min_revision=99, status=503)
        self.call("getRegion", headers={"If-None-Match": "x" * (33 << 10)}, status=431)
        self.call("applyEdit", {"ops": []})
        self.call("deleteWorld", status=204)
        self.call("createWorld", status=201)
        self.call("getChanges", since=1, status=410)
        self.call("listChunks", since=1, status=410)
        self.call("revertEdits", {"since": 1}, status=410)

    def test_every_export_is_described_and_can_be_imported(self):
        schemas = self.contract.document["components"]["schemas"]
        for name in schemas["ExportFormat"]["enum"]:
            box = BOX if name == "dense" else {}
            reply = self.call("getRegion", format=name, **box)
            if name != "json" and name in schemas["ImportFormat"]["enum"]:
                kind = {"Content-Type": reply.headers.get_content_type()}
                self.call("insertVoxels", reply.body, kind, world=name, format=name, **box)
        colors = pack_voxels((x, 0, 0, 0xFF000000 + 997 * x) for x in range(300))
        self.call("insertVoxels", colors, BINARY, format="bin")
        self.assertIn("Voxel-Colors-Reduced", self.call("getRegion", format="vox").headers)
        self.assertIn(
            "Content-Encoding", self.call("getRegion", headers=GZIP, format="csv").headers
        )

    def test_every_listing_pages_as_described(self):
        self.call("insertVoxels", [[99, 0, 0, "#ff8000"]])
        self.call("createWorld", world="second", status=201)
        records = [{"op": "record", "key": key, "data": 1} for key in "ab"]
        self.call("applyEdit", {"ops": [CHEST, CHEST | {"cell": [1, 0, 0]}, *records]})
        for name in self.operations_taking("cursor"):
            self.call(name, limit=1, cursor=self.call(name, limit=1).json["next"])

    def test_every_shape_of_change_is_described_in_pages_and_events(self):
        self.call("insertVoxels", [[0, 0, 0, 0]], {"Voxel-Actor": "p17"})
        self.call("mergePalette", {"palette": {"1": {"name": "stone"}, "2": None}})
        changes = self.call("getChanges", since=0).json["changes"]
        for change, field in zip(changes, ("chunks", "voxels", "palette"), strict=True):
            self.assertIn(field, change)
        events = self.follow(since=0)
        content = self.contract.check_head("getChanges", events.head)
        self.assertIn(events.head.headers.get_content_type(), content)
        self.assertEqual(events.take(3), changes)

    def test_data_and_old_values_in_changes_are_described(self):
        self.call("applyEdit", {"ops": [CHEST, {"op": "record", "key": "k", "data": "text"}]})
        self.call("insertVoxels", [[0, 0, 0, 2]])
        query = {"since": 1, "old": True}
        written, broken = self.call("getChanges", **query).json["changes"]
        self.assertEqual(written["records"], ["k"])
        self.assertEqual(broken["voxels"], [[0, 0, 0, 2, 1]])
        self.assertEqual(broken["data"], [{"cell": [0, 0, 0], "data": None, "old": CHEST["data"]}])
        self.assertEqual(self.follow(**query).take(2), [written, broken])
        self.assertEqual(self.call("getChanges", order="desc", **query).json["changes"][0], broken)
        self.assertEqual(self.call("getChanges", since=broken["time"], wait=1).json["changes"], [])
        self.call("getChanges", wait=61, status=400, valid=False)

    def test_data_and_records_are_described(self):
        self.call("insertVoxels", [], once="column 0,0")
        self.call("insertVoxels", [], once="column 0,0", status=409)
        conditions = {"expect_data": [[0, 0, 0, 0]], "expect_records": {"column 0,0": 2}}
        self.call("applyEdit", {"ops": [CHEST], **conditions})
        self.call("applyEdit", {"ops": [CHEST], **conditions}, status=409)
        self.call("applyEdit", {"ops": [CHEST | {"cell": [-1, 0, 0]}]}, status=409)
        self.call("applyEdit", {"ops": [CHEST | {"data": "x" * (256 << 10)}]}, status=413)
        self.assertTrue(self.call("listData", **BOX).json["data"])
        for query in ({"key": "column 0,0"}, {"prefix": "column"}, {"prefix": ""}):
            self.assertTrue(self.call("listRecords", **query).json["records"])
        self.call("listRecords", key="x" * 256, status=400, valid=False)
        self.assertEqual(self.call("getRegion", format="adfs", version=2).body[5], 2)
        self.call("getRegion", format="adfs", version=3, status=400, valid=False)
        report = self.call("applyEdit", {"ops": [CUBE | {"value": 2}], "report": True}).json
        self.assertTrue(report["removed"] and report["added"] and report["removed_data"])

    def test_every_operation_that_takes_at_reads_the_past_as_described(self):
        self.call("insertVoxels", [[0, 0, 0, 2]])
        self.call("createWorld", world="fork", status=201, at=1, **{"from": "main"})
        for name in set(self.operations_taking("at")) - {"createWorld"}:
            example = self.example_of(name)
            with self.subTest(name):
                self.assertEqual(self.call(name, at=1, **example).revision, 1)
                self.assertEqual(self.call(name, at="2999-01-01T00:00:00Z", **example).revision, 2)
                self.call(name, at=3, status=400, **example)
                self.call(name, at=1, world="fork", status=410, **example)

    def test_forks_and_copies_fail_as_described(self):
        self.call("createWorld", status=409, **{"from": "main"})
        self.call("createWorld", world="fork", at=1, status=400)
        for status, source, at in ((404, "absent", 0), (410, "main", "2001-01-01T00:00:00Z")):
            self.call("createWorld", world="fork", status=status, at=at, **{"from": source})
            self.call("applyEdit", {"ops": [COPY | {"world": source, "at": at}]}, status=status)

    def test_every_field_of_the_shapes_and_of_copy_is_described(self):
        fields = {"world": "main", "at": 1, "skip": [0], "mirror": "x", "rotate": 90, "axis": "z"}
        ops = [
            CUBE | {"op": "ellipsoid", "replace": [0]},
            CUBE | {"op": "cylinder", "axis": "x"},
            COPY | fields,
            COPY | dict.fromkeys(fields),
        ]
        unset = dict.fromkeys(("expect_data", "expect_records", "report"))
        self.call("applyEdit", {"ops": ops, **unset}, world="second")
        for fault in ({"rotate": 45}, {"mirror": "w"}):
            self.call("applyEdit", {"ops": [COPY | fault]}, status=400, valid=False)

    def test_optional_and_empty_parts_are_described(self):
        self.call("createWorld", world="empty", status=201)
        for name in ("getWorld", "getHeightmap", "getSummary", "getPalette", "listChunks"):
            self.call(name, world="empty")
        self.call("getHeightmap", up="z", min=[-1, 0, 0], max=[1, 1, 1])
        self.call(
            "mergePalette", {"palette": {"1": {"color": "#7d7d7d"}, "#010203": {"name": "x"}}}
        )
        self.call("getPalette")
        self.call("revertEdits", {"since": "2999-01-01T00:00:00Z", "dry_run": True, **BOX})
        self.call("castRay", origin=[0.5, 0.5, 0.5], to=[9, 9, 9], max_distance=3)
        self.call("castRay", ignore=[1, "#ff8000"], **RAY)
        self.call("castRays", [RAY | {"to": None, "max_distance": None, "ignore": None}])
        self.call("castRays", struct.pack("<7d", 0, 0, 0, 1, 1, 1, 9), BINARY, format="bin")
        self.call("sweepBoxes", [BOX | {"move": [1, 0, 0], "slide": None, "ignore": [1]}])
        self.call("sweepBoxes", [BOX | {"move": [1, 0, -1], "slide": True, "step": 1, "up": "z"}])
        self.call("castRay", max_hits=2, **RAY)
        self.call("castRays", [RAY | {"max_hits": 9}, RAY | {"max_distance": 0}], max_hits=1)
