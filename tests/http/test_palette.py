"""GET and PUT /palette."""

from support import ServerTest

STONE = {"name": "stone", "color": "#7d7d7d"}


class Palette(ServerTest):
    def merge(self, entries):
        return self.world.put("/palette", {"palette": entries}).json

    def palette(self):
        return self.world.get("/palette").json["palette"]

    def test_a_merge_is_an_edit_that_changes_no_cell(self):
        with self.refused(404, "world_not_found"):
            self.palette()
        self.assertEqual(self.merge({"7": STONE}), {"revision": 1, "changed": 0})
        self.assertEqual(self.world.insert([[0, 0, 0, 7]])["revision"], 2)
        self.assertEqual(self.palette(), {"7": STONE})
        changes = self.world.get("/changes", since=0).json["changes"]
        self.assertEqual([bool(change.get("palette")) for change in changes], [True, False])

    def test_what_is_left_out_stays_and_null_removes(self):
        self.merge({value: STONE for value in "12345"})
        self.merge(
            {
                "5": {"name": None, "color": None},
                "4": None,
                "3": {"color": None},
                "2": {"color": "#00FF0A"},
                "#000001": {"name": 'é "\\\n\0<b>'},
            }
        )
        self.assertEqual(
            self.palette(),
            {
                "1": STONE,
                "2": {"name": "stone", "color": "#00ff0a"},
                "3": {"name": "stone"},
                str(0xFF000001): {"name": 'é "\\\n\0<b>'},
            },
        )

    def test_it_survives_kills_and_restarts(self):
        entries = {str(value): {"name": f"block {value}"} for value in range(1, 3000)}
        self.merge(entries)
        for turn, restart in enumerate([self.server.crash_and_restart, self.server.restart] * 2, 1):
            entries[str(turn)] = STONE
            del entries[str(100 + turn)]
            self.merge({turn: STONE, 100 + turn: None})
            restart()
            self.assertEqual(self.palette(), entries)
        self.world.insert([[0, 0, 0, 1]])
        self.server.restart()
        self.assertEqual(self.palette(), entries)
        self.merge(dict.fromkeys(entries))
        self.server.restart()
        self.assertEqual(self.palette(), {})

    def test_it_goes_with_its_world(self):
        self.merge({"7": STONE})
        self.server.restart()
        self.world.delete()
        self.world.put()
        self.assertEqual(self.palette(), {})
        self.server.restart()
        self.assertEqual(self.palette(), {})

    def test_a_refused_merge_names_its_fault_and_changes_nothing(self):
        self.merge({"7": STONE})
        for entries, status, naming in [
            ({"0": STONE}, 400, "value 0"),
            ({"stone": STONE}, 400, "stone"),
            ({"4294967296": STONE}, 400, "4294967296"),
            ({"7.0": STONE}, 400, "value 7 is given twice"),
            ({"8": "stone"}, 400, 'palette["8"]'),
            ({"8": {"colour": "#000000"}}, 400, "colour"),
            ({"8": {"color": "grey"}}, 400, "grey"),
            ({"8": {"name": "é" * 129}}, 413, "258 bytes"),
            ({value: STONE for value in range(8, 8 + 65537)}, 413, "65536"),
        ]:
            with self.subTest(naming), self.refused(status, naming=naming):
                self.merge({"7": None} | entries)
        self.assertEqual((self.palette(), self.world.info()["revision"]), ({"7": STONE}, 1))
