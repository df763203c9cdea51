"""Idempotency-Key."""

from concurrent.futures import ThreadPoolExecutor

from support import ServerTest

KEY = {"Idempotency-Key": "order 66"}


class Retries(ServerTest):
    def test_a_retry_gets_the_first_reply_at_every_stage(self):
        first = self.world.post("/voxels", [[0, 0, 0, 1]], headers=KEY)
        self.assertNotIn("Idempotent-Replayed", first.headers)
        self.world.insert([[0, 0, 0, 2]])
        for between in (self.world.info, self.server.crash_and_restart, self.server.restart):
            between()
            again = self.world.post("/voxels", [[0, 0, 0, 1]], headers=KEY)
            self.assertEqual((again.body, again.revision), (first.body, 1))
            self.assertEqual(again.headers["Idempotent-Replayed"], "true")
            with self.refused(409, "key_reused"):
                self.world.post("/voxels", [[0, 0, 0, 3]], headers=KEY)
            with self.refused(409, "key_reused"):
                self.world.post("/voxels", [[0, 0, 0, 1]], headers=KEY, offset=[1, 0, 0])
        self.assertEqual((self.world.info()["revision"], self.world.value(0, 0, 0)), (2, 2))

    def test_racing_retries_apply_once(self):
        rows = self.random_rows(2000, 100)
        with ThreadPoolExecutor(8) as pool:
            replies = list(pool.map(lambda _: self.world.insert(rows, headers=KEY), range(16)))
        self.assertEqual(replies, [{"revision": 1, "changed": len(self.world.read())}] * 16)

    def test_a_refused_edit_leaves_its_key_free(self):
        with self.refused(400):
            self.world.post("/voxels", [[0, 0, 0, -1]], headers=KEY)
        self.assertEqual(self.world.insert([[0, 0, 0, 1]], headers=KEY)["revision"], 1)

    def test_keys_belong_to_one_world(self):
        self.world.insert([[0, 0, 0, 1]], headers=KEY)
        other = self.api.world("other")
        other.insert([[0, 0, 0, 2]], headers=KEY)
        self.assertEqual(other.value(0, 0, 0), 2)

    def test_a_key_has_a_size(self):
        for key in ("", "k" * 256):
            with self.refused(400, naming="Idempotency-Key"):
                self.world.insert([[0, 0, 0, 1]], headers={"Idempotency-Key": key})
