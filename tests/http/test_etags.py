"""Entity tags and If-None-Match."""

from support import INT32_MAX, ServerTest

BOX = "min=0,0,0&max=9,9,9"
WEAK = [
    f"/voxels?{BOX}",
    f"/voxels?{BOX}&limit=1",
    f"/voxels?{BOX}&cursor={'0' * 24}",
    f"/voxels?{BOX}&format=adfs",
    "/chunks/0,0,0",
]
STRONG = [
    f"/voxels?{BOX}&format=bin",
    f"/voxels?{BOX}&format=adfs&compression=none",
    f"/summary?{BOX}",
    "/summary?min=0,0,0&max=9,9,8",
    f"/heightmap?{BOX}",
    f"/heightmap?{BOX}&up=z",
    f"/heightmap?{BOX}&ignore=1",
    "/chunks/0,0,0?compression=none",
]
READS = WEAK + STRONG


class Tags(ServerTest):
    def setUp(self):
        super().setUp()
        self.world.insert([[0, 0, 0, 1]])

    def tag(self, path):
        return self.world.get(path).headers["ETag"]

    def tags(self):
        return {path: self.tag(path) for path in READS}

    def ask(self, path, tags):
        return self.world.get(path, headers={"If-None-Match": tags})

    def assert_all_give(self, status, tags):
        statuses = {path: self.ask(path, tag).status for path, tag in tags.items()}
        self.assertEqual(statuses, dict.fromkeys(tags, status))

    def test_tags_and_strongly_tagged_bytes_survive_edits_elsewhere_and_restarts(self):
        for _ in range(5):
            self.world.insert(self.random_rows(300, 4, range(9), center=(5, 5, 5)))
        tags, bodies = self.tags(), [self.world.get(path).body for path in STRONG]
        self.world.insert([[-1, 0, 0, 1], [0, 64, 0, 1], [INT32_MAX, 0, 0, 1]])
        self.world.insert([[-1, 0, 0, 0]])
        self.world.put("/palette", {"palette": {"1": {"color": "#7d7d7d"}}})
        self.assert_all_give(304, tags)
        self.server.kill()
        self.server.start()
        self.assert_all_give(304, tags)
        self.server.restart()
        self.assert_all_give(304, tags)
        self.assertEqual([self.world.get(path).body for path in STRONG], bodies)

    def test_any_edit_in_a_touched_chunk_changes_every_tag(self):
        for row in ([0, 0, 0, 2], [63, 63, 63, 1], [63, 63, 63, 0], [0, 0, 0, 0], [0, 0, 0, 1]):
            tags = self.tags()
            self.world.insert([row])
            self.assertFalse(tags.items() & self.tags().items(), row)

    def test_a_world_made_again_has_new_tags_even_where_it_is_empty(self):
        tags = self.tags() | {path: self.tag(path) for path in ["/summary?min=99,0,0&max=99,0,0"]}
        self.world.delete()
        self.world.insert([[0, 0, 0, 1]])
        self.assert_all_give(200, tags)

    def test_a_tag_follows_the_meaning_of_the_query(self):
        self.assertEqual(len(set(self.tags().values())), len(READS))
        for one, other in (
            (f"/voxels?{BOX}", "/voxels?format=json&max=0,9,0&min=9%2C0%2C9&limit=100000"),
            (f"/heightmap?{BOX}&ignore=1,2", f"/heightmap?{BOX}&up=y&ignore=2,1,2"),
            (f"/summary?{BOX}", f"/summary?{BOX}&min_revision=1"),
            ("/chunks/0,0,0", "/chunks/0,-0,0?compression=zstd"),
        ):
            self.assertEqual(self.tag(one), self.tag(other))

    def test_tags_are_weak_only_where_bytes_may_differ(self):
        for path, tag in self.tags().items():
            self.assertRegex(tag, '^W/"[0-9a-f]+"$' if path in WEAK else '^"[0-9a-f]+"$')

    def test_lists_weak_forms_and_the_star_give_a_bare_304(self):
        for path, tag in self.tags().items():
            quoted = tag.removeprefix("W/")
            for header in (quoted, f"W/{quoted}", f'"a,b" ,, {tag} , W/"c"', "*"):
                reply = self.ask(path, header)
                self.assertEqual((reply.status, reply.body, reply.revision), (304, b"", 1))
                self.assertEqual(reply.headers.get_all("ETag"), [tag])
                self.assertEqual(reply.headers["Cache-Control"], "no-cache")
            for header in ("", ",", "W/", '"*"', quoted[:-2] + '"', quoted.strip('"')):
                self.assertEqual(self.ask(path, header).status, 200, header)

    def test_a_304_loads_no_chunk(self):
        tags = self.tags()
        self.server.restart()
        memory = self.world.info()["bytes"]["memory"]
        self.assert_all_give(304, tags)
        self.assertEqual(self.world.info()["bytes"]["memory"], memory)

    def test_a_bad_request_is_refused_whatever_its_condition(self):
        for path in ("/voxels?format=bin&limit=1", "/voxels?limit=0", "/heightmap?up=w"):
            with self.refused(400) as caught:
                self.ask(path, "*")
            self.assertIsNone(caught.exception.reply.headers["ETag"])

    def test_a_box_that_cuts_thousands_of_chunks_is_tagged_on_every_page(self):
        self.world.insert([[64 * x, y, 0, 1] for x in range(3000) for y in (0, 64)])
        first = f"/voxels?min=0,0,0&max={INT32_MAX},0,0&limit=10"
        second = f"{first}&cursor={self.world.get(first).json['next']}"
        tags = {path: self.tag(path) for path in (first, second)}
        self.assert_all_give(304, tags)
        self.world.insert([[0, 64, 0, 2]])
        self.assertEqual(self.ask(first, tags[first]).status, 304)
        tags[second] = self.tag(second)
        self.world.insert([[640, 0, 0, 2]])
        self.assert_all_give(200, tags)
