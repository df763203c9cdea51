"""POST /revert."""

import itertools
import time

from support import INT32_MAX, INT32_MIN, Model, ServerTest


class Revert(ServerTest):
    def setUp(self):
        super().setUp()
        self.states, self.actors = [Model()], [None]

    def note(self, rows, actor):
        self.states.append(Model(self.states[-1]))
        self.actors.append(actor)
        return self.states[-1].apply(rows)

    def edit(self, rows, actor):
        self.world.insert(rows, headers={"Voxel-Actor": actor})
        self.note(rows, actor)

    def undo(self, since, actor, low, high):
        """Walks each cell back for as long as the edits that changed it match."""
        cells = Model.fromkeys(itertools.chain(*self.states)).within(low, high)
        for cell in cells:
            values = [state.get(cell, 0) for state in self.states]
            at = len(values) - 1
            while at > since and (values[at] == values[at - 1] or actor in (None, self.actors[at])):
                at -= 1
            yield [*cell, values[at]]

    def test_random_reverts_match_a_model_across_restarts(self):
        for step in range(30):
            for _ in range(4):
                self.edit(self.random_rows(25, 2, range(4), (63, 0, 0)), self.random.choice("abc"))
            if step % 10 == 4:
                self.random.choice((self.server.restart, self.server.crash_and_restart))()
            latest = len(self.states) - 1
            asked = {"since": self.random.randint(max(0, latest - 30), latest)}
            low, high = [INT32_MIN] * 3, [INT32_MAX] * 3
            if self.random.random() < 0.5:
                low, high = self.random_cell(1, (62, -1, -1)), self.random_cell(1, (65, 2, 2))
                asked |= {"min": low, "max": high}
            if self.random.random() < 0.7:
                asked["actor"] = self.random.choice("abc")
            changed = self.note(list(self.undo(asked["since"], asked.get("actor"), low, high)), "m")
            trial = self.world.post("/revert", asked | {"dry_run": True}).json
            self.assertEqual(trial, {"revision": latest, "changed": changed, "dry_run": True})
            reply = self.world.post("/revert", asked, headers={"Voxel-Actor": "m"}).json
            self.assertEqual(reply, {"revision": latest + 1, "changed": changed})
            self.assert_same_cells(self.world.read(), self.states[-1])

    def test_since_may_be_a_time(self):
        for x in range(3):
            self.edit([[x, 0, 0, 1]], "a")
            time.sleep(0.005)
        first = self.world.get("/changes", since=0).json["changes"][0]
        self.server.restart()
        self.assertEqual(self.world.post("/revert", {"since": first["time"]}).json["changed"], 2)
        self.assertEqual(self.world.read(), self.states[1])
        self.world.post("/revert", {"since": "1960-01-01T00:00:00+02:00"})
        self.assertEqual(self.world.read(), {})

    def test_a_large_edit_is_undone_around_later_work(self):
        self.edit([[*cell, 5] for cell in itertools.product(range(-10, 10), repeat=3)], "a")
        self.edit([[0, 0, 0, 6]], "b")
        self.world.post("/revert", {"since": 0, "actor": "a"})
        self.assertEqual(self.world.read(), {(0, 0, 0): 6})

    def test_a_retried_revert_applies_once(self):
        self.edit([[0, 0, 0, 1]], "a")
        key = {"Idempotency-Key": "k"}
        replies = [self.world.post("/revert", {"since": 0}, headers=key).json for _ in range(2)]
        self.assertEqual(replies, [{"revision": 2, "changed": 1}] * 2)

    def test_bad_requests_take_no_revision(self):
        with self.refused(404):
            self.world.post("/revert", {"since": 0})
        self.edit([[0, 0, 0, 1]], "a")
        for body in ({}, {"since": 2}, {"since": "yesterday"}, {"since": 0, "actr": "a"}):
            with self.refused(400):
                self.world.post("/revert", body)
        self.assertEqual(self.world.info()["revision"], 1)
