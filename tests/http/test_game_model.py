"""Random edits, forks and reverts against a plain model, on one server and in a cluster."""

import contextlib

from support import Events, ServerTest, run_voxeld
from support.cluster import ClusterTest, persist
from support.game import Game, random_box, random_ops, read_game

PROBES = ("/chunks", "/palette", "/summary", "/heightmap", "/voxels?format=adfs&version=2")
PROBES += (
    "/ray?origin=-9,-3.3,-2.1&direction=5,2,1&max_hits=4",
    "/chunks/-1,0,-1",
    "/voxels/0,0,0",
)


class Playing:
    """`pasts` has the Game of each revision of each world."""

    def setUp(self):
        super().setUp()
        self.pasts = {"main": {0: Game()}}

    def latest(self, name):
        return self.pasts[name][max(self.pasts[name])]

    def random_moment(self):
        name = self.random.choice(sorted(self.pasts))
        return name, self.random.choice(sorted(self.pasts[name]))

    def edit(self, api, name, headers=None):
        def find_source(op):
            return self.pasts[op.get("world", name)][op["at"]]

        source, revision = self.random_moment()
        sources = [{"at": revision} | ({"world": source} if source != name else {})]
        before = self.latest(name)
        ops = random_ops(self.random, before, sources, find_source)
        after = before.edited(ops, find_source)
        body = {"ops": ops, "report": True}
        reply = persist(lambda: api.world(name).post("/edits", body, headers=headers)).json
        reply["removed_data"] = {tuple(e["cell"]): e["data"] for e in reply["removed_data"]}
        self.assertEqual(reply, {"revision": after.revision, **after.report(before)})
        self.pasts[name][after.revision] = after

    def fork(self, api, name):
        source, revision = self.random_moment()
        is_latest = revision == self.latest(source).revision
        reply = api.world(name).put(**{"from": source, "at": None if is_latest else revision})
        self.assertEqual((reply.status, reply.json["name"]), (201, name))
        self.assertGreater(reply.revision, self.latest(source).revision)
        game = self.pasts[source][revision].clone()
        game.revision = reply.revision
        self.pasts[name] = {game.revision: game}

    def play(self, apis, steps):
        for step in range(steps):
            api = self.random.choice(apis)
            free = [name for name in ("a", "b", "c", "main") if name not in self.pasts]
            chance = self.random.random()
            if chance < 0.12 and free and step > 5:
                self.fork(api, self.random.choice(free))
            elif chance < 0.16 and len(self.pasts) > 2:
                name = self.random.choice(sorted(self.pasts))
                api.world(name).delete()
                del self.pasts[name]
            else:
                self.edit(api, self.random.choice(sorted(self.pasts)))

    def assert_all_pasts(self, api, sample=None):
        for name, games in self.pasts.items():
            world, latest = api.world(name), self.latest(name)
            present = persist(lambda: read_game(world, 7, min_revision=latest.revision))
            self.assertEqual(present, latest.contents())
            for revision in self.random.sample(sorted(games), min(sample or 999, len(games))):
                self.assertEqual(read_game(world, at=revision), games[revision].contents())


class OneServer(Playing, ServerTest):
    def setUp(self):
        super().setUp()
        self.world.put()

    def test_every_world_and_revision_is_whole_through_crashes_and_a_backup(self):
        for interrupt in (self.server.restart, self.server.crash_and_restart, self.server.restart):
            self.play([self.api], 30)
            self.assert_all_pasts(self.api, sample=4)
            interrupt()
        self.play([self.api], 10)
        self.assert_all_pasts(self.api)
        backup = self.new_folder() / "backup"
        backup.write_bytes(self.api.get("/v1/backup").body)
        self.server.stop()
        self.assertEqual(run_voxeld("check", self.server.data).returncode, 0)
        self.server.data.rename(self.server.folder / "old")
        self.assertEqual(run_voxeld("restore", backup, self.server.data).returncode, 0)
        self.server.start()
        self.assert_all_pasts(self.api, sample=6)

    def test_a_past_reply_has_the_bytes_and_the_tag_that_it_had(self):
        def probe(**query):
            end = "".join(f"&{name}={value}" for name, value in query.items())
            replies = [self.world.get(path + "?"[: "?" not in path] + end) for path in PROBES]
            replies[0].body = [chunk | {"bytes": 0} for chunk in replies[0].json["chunks"]]
            return [(each.revision, each.body, each.headers["ETag"]) for each in replies]

        seen = {}
        for step in range(40):
            if step % 5 == 4:
                entry = self.random.choice([None, {"name": f"n{step}"}, {"color": "#123456"}])
                self.world.put("/palette", {"palette": {self.random.randint(1, 3): entry}})
                game = self.latest("main").edited([])
                self.pasts["main"][game.revision] = game
            else:
                self.edit(self.api, "main")
            seen[self.latest("main").revision] = probe()
            if step == 25:
                self.server.restart()
        for revision, replies in seen.items():
            self.assertEqual(probe(at=revision), replies)

    def test_a_box_of_the_past_has_what_the_whole_had_there(self):
        for _ in range(30):
            self.edit(self.api, "main")
        for revision, game in self.pasts["main"].items():
            box = random_box(self.random, 3)

            def inside(table):
                ranges = list(zip(box["min"], box["max"]))
                return {
                    cell: held
                    for cell, held in table.items()
                    if all(low <= n <= high for n, (low, high) in zip(cell, ranges))
                }

            data = self.world.get("/data", at=revision, **box).json["data"]
            found = {tuple(entry["cell"]): (entry["data"], entry["revision"]) for entry in data}
            self.assertEqual(found, inside(game.data))
            self.assertEqual(self.world.read(at=revision, **box), inside(game.voxels))

    def test_the_feed_rebuilds_the_world_forwards_and_backwards(self):
        with contextlib.closing(Events(self.server, self.world, old=True)) as events:
            for step in range(40):
                self.edit(self.api, "main")
            pages = self.world.pages("/changes", old=True, limit=7)
            changes = [change for page in pages for change in page["changes"]]
            self.assertEqual(events.take(len(changes)), changes)
        for _ in range(2):
            pages = self.world.pages("/changes", old=True, order="desc", limit=3)
            self.assertEqual([c for page in pages for c in page["changes"]], changes[::-1])
            self.server.restart()
        games = self.pasts["main"]
        for change in changes:
            before, after = games[change["revision"] - 1], games[change["revision"]]
            rows = {tuple(row[:3]): row[3:] for row in change["voxels"]}
            data = {tuple(e["cell"]): [e["data"], e["old"]] for e in change.get("data", [])}
            cells = after.changed_cells(before)
            values = {cell: [after.value(cell), before.value(cell)] for cell in cells}
            self.assertEqual(rows, {c: pair for c, pair in values.items() if pair[0] != pair[1]})
            held = {cell: [after.data.get(cell), before.data.get(cell)] for cell in cells}
            expected = {
                c: [e and e[0] for e in pair] for c, pair in held.items() if pair[0] != pair[1]
            }
            self.assertEqual(data, expected)
            keys = {*before.records, *after.records}
            written = {k for k in keys if before.records.get(k) != after.records.get(k)}
            self.assertEqual(set(change.get("records", [])), written)

    def test_a_revert_gives_each_cell_what_it_had_before_the_actors_last_run(self):
        actors = [self.random.choice(["builder", "vandal"]) for _ in range(40)]
        for actor in actors:
            self.edit(self.api, "main", {"Voxel-Actor": actor})
        games, earlier = self.pasts["main"], {}
        for revision, actor in enumerate(actors, 1):
            for cell in games[revision].changed_cells(games[revision - 1]):
                if actor == "vandal":
                    earlier.setdefault(cell, games[revision - 1])
                else:
                    earlier.pop(cell, None)
        expected = self.latest("main").edited([])
        for cell, game in earlier.items():
            expected.write(cell, game.value(cell))
            data = game.data.get(cell, (None,))[0]
            if repr(data) != repr(expected.data.get(cell, (None,))[0]):
                expected.put(expected.data, cell, data)
        self.world.post("/revert", {"since": 0, "actor": "vandal"})
        self.assertEqual(read_game(self.world), expected.contents())


class Cluster(Playing, ClusterTest):
    def test_every_node_and_a_late_one_have_the_same_worlds_and_pasts(self):
        nodes = [self.start_node() for _ in range(2)]
        persist(lambda: nodes[0].api.world("main").put())
        self.play([node.api for node in nodes], 40)
        nodes[1].restart()
        persist(lambda: nodes[1].api.get("/readyz"))
        self.play([node.api for node in nodes], 20)
        for node in [*nodes, self.start_node()]:
            self.assert_all_pasts(node.api, sample=4)

    def test_a_fork_onto_a_name_that_is_taken_sends_nothing(self):
        apis = [self.start_node().api for _ in range(2)]
        persist(lambda: apis[0].world("main").insert([[0, 0, 0, 1]]))
        apis[0].world("f").put(**{"from": "main"})
        stored_bytes = self.stored_bytes()
        with self.refused(409, "world_exists"):
            apis[1].world("f").put(**{"from": "main"})
        with self.refused(412):
            apis[1].world("f").put(headers={"If-None-Match": "*"}, **{"from": "main"})
        self.assertEqual(self.stored_bytes(), stored_bytes)
        apis[0].world("f").delete()
        self.assertEqual(apis[1].world("f").put(**{"from": "main"}).status, 201)

    def test_a_revert_restores_data_on_every_node(self):
        worlds = [self.start_node().api.world("main") for _ in range(2)]
        chest = [
            {"op": "set", "voxels": [[1, 2, 3, 5]]},
            {"op": "data", "cell": [1, 2, 3], "data": 7},
        ]
        persist(lambda: worlds[0].post("/edits", {"ops": chest}))
        worlds[1].insert([[1, 2, 3, 0]])
        worlds[0].post("/revert", {"since": 1})
        self.assertEqual(read_game(worlds[1], at=3), ({(1, 2, 3): 5}, {(1, 2, 3): (7, 3)}, {}))
        with self.refused(400, "future_revision"):
            worlds[1].get("/data", at=4)
