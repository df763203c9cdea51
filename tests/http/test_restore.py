"""After a restore, nothing that a client saw of the lost timeline names anything else."""

import contextlib

from support import Events, Model, Test, run_voxeld
from support.cluster import ClusterTest, persist

TAGGED = ("", "/voxels", "/summary", "/heightmap", "/chunks/0,0,0", "/render.png?width=8&height=8")


class Restoring:
    def restored(self, backup):
        """A server that has not started, on what the backup holds."""
        path = self.new_folder() / "backup"
        path.write_bytes(backup)
        server = self.start_server()
        server.stop()
        for file in server.data.iterdir():
            file.unlink()
        result = run_voxeld("restore", path, server.data)
        self.assertEqual((result.returncode, result.stderr), (0, ""))
        return server

    def assert_lost(self, server, name, revision):
        world = server.api.world(name)
        for request in (
            lambda: world.get("/changes", since=revision),
            lambda: world.get("/changes", since=0, cursor=revision),
            lambda: world.get("/chunks", since=revision),
            lambda: world.post("/revert", {"since": revision}),
            lambda: Events(server, world, since=revision),
            lambda: Events(server, world, {"Last-Event-ID": revision}, since=0),
        ):
            with self.refused(410, "history_gone"):
                request()
        with self.refused(409, "revision_mismatch"):
            world.post("/edits", {"if_revision": revision, "ops": []})

    def revisions_after(self, world, since):
        pages = world.pages("/changes", since=since, limit=2)
        return [change["revision"] for page in pages for change in page["changes"]]


class OneServer(Restoring, Test):
    def restore(self, backup):
        server = self.restored(backup)
        server.start()
        return server

    def test_the_past_and_forks_reach_across_the_gap_and_not_into_it(self):
        server = self.start_server()
        for value in (1, 2):
            server.api.world("main").insert([[0, 0, 0, value]])
        server = self.restore(server.api.get("/v1/backup").body)
        world = server.api.world("main")
        self.assertGreater(server.api.world("fork").put(**{"from": "main"}).revision, 2**40)
        revisions = [1, 2, *(world.insert([[0, 0, 0, value]])["revision"] for value in (3, 4))]
        for _ in range(2):
            values = [world.get("/voxels/0,0,0", at=at).json["value"] for at in revisions]
            self.assertEqual(values, [1, 2, 3, 4])
            pages = world.pages("/changes", order="desc", limit=1)
            changes = [change for page in pages for change in page["changes"]]
            self.assertEqual([change["revision"] for change in changes], revisions[::-1])
            self.assertEqual(world.get("/summary", at=changes[2]["time"]).revision, 2)
            for lost in (3, revisions[2] - 1):
                with self.refused(410, "history_gone", "at: "):
                    world.get("/summary", at=lost)
            server.restart()

    def test_no_revision_and_no_tag_is_used_twice_however_often_a_backup_is_restored(self):
        server = self.start_server()
        server.api.world("kept").insert([[0, 0, 0, 1]])
        server.api.world("deleted").insert([[0, 0, 0, 1]])
        server.api.world("deleted").delete()
        backup = server.api.get("/v1/backup").body
        lost = {name: [] for name in ("kept", "deleted", "new", "put")}
        tags = set()
        for timeline in range(3):
            server.api.world("put").put()
            for name, revisions in lost.items():
                world = server.api.world(name)
                made = [world.insert([[x, timeline, 1, 2]])["revision"] for x in range(2)]
                self.assertLess(max(revisions, default=0), made[0])
                self.assertLess(made[1], 2**53)
                for revision in revisions:
                    self.assert_lost(server, name, revision)
                revisions += made
                now = {(name, world.get(path).headers["ETag"]) for path in TAGGED}
                self.assertEqual(tags & now, set())
                tags |= now
            server = self.restore(backup)
            self.assertEqual(server.api.world("kept").info()["revision"], 1)
            self.assert_lost(server, "kept", lost["kept"][-1])

    def test_positions_up_to_the_backup_go_on_working(self):
        server = self.start_server()
        server.api.world("w").insert([[0, 0, 0, 1]])
        tag = server.api.world("w").get("/chunks/0,0,0").headers["ETag"]
        server = self.restore(server.api.get("/v1/backup").body)
        world = server.api.world("w")
        events = self.enterContext(contextlib.closing(Events(server, world, since=1)))
        fill = {"op": "fill", "min": [64, 0, 0], "max": [64, 0, 0], "value": 2}
        revision = world.post("/edits", {"if_revision": 1, "ops": [fill]}).revision
        self.assertEqual(next(events)["revision"], revision)
        listed = world.get("/chunks", since=1).json["chunks"]
        self.assertEqual(listed, [{"chunk": [1, 0, 0], "revision": revision, "voxels": 1}])
        self.assertEqual(world.get("/chunks/0,0,0", headers={"If-None-Match": tag}).status, 304)
        fresh = server.api.world("fresh")
        self.assertEqual(fresh.put().revision, 0)
        first = fresh.post("/edits", {"if_revision": 0, "ops": [fill]}).revision
        self.assertEqual(self.revisions_after(fresh, 0), [first])
        with self.refused(400, "future_revision"):
            fresh.get("/changes", since=first + 1)

    def test_the_history_reads_across_every_gap_from_the_log_and_from_segments(self):
        server, revisions, states = self.start_server(), [0], [Model()]
        for _ in range(8):
            world = server.api.world("w")
            for _ in range(self.random.choice((0, 1, 3)) if revisions[1:] else 1):
                rows = [[len(revisions), 0, 0, 1], *self.random_rows(3, 2)]
                revisions.append(world.insert(rows)["revision"])
                states.append(Model(states[-1]))
                states[-1].apply(rows)
            self.random.choice((world.info, server.crash_and_restart, server.restart))()
            for index, revision in enumerate(revisions):
                self.assertEqual(self.revisions_after(world, revision), revisions[index + 1 :])
                if revision + 1 not in revisions and revision != revisions[-1]:
                    self.assert_lost(server, "w", revision + 1)
            server = self.restore(server.api.get("/v1/backup").body)
        world = server.api.world("w")
        world.put("/palette", {"palette": {"1": {"name": "stone"}}})
        for index in reversed(range(len(revisions))):
            world.post("/revert", {"since": revisions[index]})
            self.assert_same_cells(world.read(), states[index])
        for end in (server.crash_and_restart, server.restart):
            end()
            self.assertEqual(world.get("/palette").json["palette"]["1"]["name"], "stone")


class Cluster(Restoring, ClusterTest):
    def test_a_cluster_seeded_from_a_backup_skips_the_same_revisions_on_every_node(self):
        node = self.start_node()
        node.api.world("w").insert([[0, 0, 0, 1]])
        backup = node.api.get("/v1/backup").body
        lost = {name: node.api.world(name).insert([[1, 0, 0, 2]])["revision"] for name in "wx"}
        node.stop()
        self.brokers[0].wipe()
        self.brokers[0].start()
        early, seeder = self.start_node(), self.restored(backup)
        for _ in range(2):
            self.assertEqual(run_voxeld("seed", seeder.data, *self.nats_flags).returncode, 0)
        seeder.flags = self.nats_flags
        seeder.start()
        self.assertEqual(early.api.world("w").info()["revision"], 1)
        for name in "wx":
            self.assert_lost(early, name, lost[name])
            revision = early.api.world(name).insert([[2, 0, 0, 3]])["revision"]
            for each in (early, seeder, self.start_node()):
                world = each.api.world(name)
                self.assertEqual(
                    persist(lambda: world.get(min_revision=revision)).revision, revision
                )
                self.assert_lost(each, name, lost[name])
                self.assertEqual(self.revisions_after(world, 0)[-1], revision)

    def test_a_node_that_only_followed_passes_the_skip_on_alone_and_by_seeding(self):
        node = self.start_node()
        node.api.world("w").insert([[0, 0, 0, 1]])
        source = self.restored(node.api.get("/v1/backup").body)
        lost = node.api.world("x").insert([[1, 0, 0, 2]])["revision"]
        for _ in range(2):
            node.stop()
            self.brokers[0].wipe()
            self.brokers[0].start()
            self.assertEqual(run_voxeld("seed", source.data, *self.nats_flags).returncode, 0)
            source = node = self.start_node()
            self.assertEqual(node.api.world("w").info()["revision"], 1)
            self.assert_lost(node, "x", lost)
        node.stop()
        node.flags = []
        node.start()
        self.assertGreater(node.api.world("x").insert([[1, 0, 0, 3]])["revision"], lost)

    def test_a_restored_node_of_a_cluster_that_lost_nothing_skips_nothing(self):
        api = self.start_node().api
        world = api.world("w")
        world.insert([[0, 0, 0, 1]])
        twin = self.restored(api.get("/v1/backup").body)
        world.insert([[1, 0, 0, 2]])
        twin.flags = self.nats_flags
        twin.start()
        self.assertEqual(persist(lambda: twin.api.world("w").insert([]))["revision"], 3)

    def test_one_that_was_edited_alone_must_not_join_again(self):
        node = self.start_node()
        node.api.world("w").insert([[0, 0, 0, 1]])
        twin = self.restored(node.api.get("/v1/backup").body)
        twin.start()
        twin.api.world("w").insert([[1, 0, 0, 2]])
        twin.stop()
        result = run_voxeld("--data", twin.data, "--listen", "127.0.0.1:0", *self.nats_flags)
        self.assertIn("outside a cluster", result.stderr)
