"""The server is killed at random moments, and each time held to all that it had acknowledged."""

import itertools
import random
import signal
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

from support import UINT32_MAX, Model, Refused, pack_voxels, traffic
from support.faults import CUT_OFF, LONG, FaultTest, Step

KILLS = 200 if LONG else 8
REACH = 9  # around the origin, where eight chunks meet
# These keep what a world gets between two kills within its history.
EDITS_PER_WRITER = 120
BULK_EDITS_PER_WRITER = 3
CUBE_SIDE = 20


@dataclass
class Edit:
    name: str
    path: str
    body: object
    rows: list
    revision: int = 0  # once acknowledged

    def send(self, world):
        headers = {"Voxel-Actor": self.name, "Idempotency-Key": self.name}
        form = "bin" if isinstance(self.body, bytes) else None
        return world.post(self.path, self.body, headers=headers, format=form)


def cells_around(center, reach):
    return itertools.product(*(range(middle - reach, middle + reach + 1) for middle in center))


def random_edit(chance, name, bulk):
    stamp = (0, 0, 20, chance.randint(1, UINT32_MAX))  # the feed omits an edit that changes nothing
    center, value = [chance.randint(-7, 7) for _ in range(3)], chance.randrange(4)
    kind = "bulk" if bulk else chance.choice(("small", "small", "fill", "sphere"))
    if kind == "fill":
        low, high = [n - 2 for n in center], [n + 2 for n in center]
        shape = {"op": "fill", "min": low, "max": high, "value": value}
        cells = cells_around(center, 2)
    elif kind == "sphere":
        shape = {"op": "sphere", "center": center, "radius": 2, "value": value}
        near = cells_around((0, 0, 0), 2)
        cells = [
            [a + b for a, b in zip(center, step)] for step in near if sum(n * n for n in step) <= 4
        ]
    else:
        cells = cells_around((0, 0, 0), REACH) if bulk else (center, [-n for n in center])
        rows = [(*cell, chance.getrandbits(2)) for cell in cells] + [stamp]
        return Edit(name, "/voxels", pack_voxels(rows), rows)
    body = {"ops": [shape, {"op": "set", "voxels": [stamp]}]}
    return Edit(name, "/edits", body, [(*cell, value) for cell in cells] + [stamp])


class Ledger:
    """A world that several writers share, with its model as of the last kill."""

    def __init__(self, world):
        self.world, self.model, self.revision, self.sent = world, Model(), 0, {}
        world.put()

    def write(self, seed):
        chance = random.Random(seed)
        bulky = chance.sample(range(EDITS_PER_WRITER // 2), BULK_EDITS_PER_WRITER)
        for index in range(EDITS_PER_WRITER):
            edit = random_edit(chance, f"{seed}-{index}", index in bulky)
            self.sent[edit.name] = edit
            edit.revision = edit.send(self.world).json["revision"]


class Scratch:
    """A world that one writer fills and deletes. `states` are the cube counts that it may have."""

    def __init__(self, world):
        self.world, self.states, self.deletions = world, {0}, 0

    def write(self, seed):
        chance = random.Random(seed)
        for _ in range(EDITS_PER_WRITER):
            (count,) = self.states
            after = 0 if count and chance.random() < 0.04 else count + 1
            self.states = {count, after}
            if after:
                noise = traffic.solid_noise(chance, CUBE_SIDE**3)
                low = (count * CUBE_SIDE, -10, -10)
                high = [start + CUBE_SIDE - 1 for start in low]
                self.world.post("/voxels", noise, format="dense", min=low, max=high)
            else:
                self.world.delete()
                self.deletions += 1
            self.states = {after}


def until_cut_off(write, seed):
    try:
        write(seed)
    except CUT_OFF:
        pass
    except Refused as refusal:
        if refusal.reply.status != 503:
            raise


class Kills(FaultTest):
    FLAGS = ("--history-size", "192K")  # a log of this size starts a checkpoint

    def kill_at_a_random_moment(self):
        """At a time, within a commit, or during the checkpoints of a shutdown."""
        process, how = self.server.process, self.random.choice(("time", "commit", "shutdown"))
        steps = Step.PAGES | Step.SYNC | Step.END | Step.JOURNAL_WRITE | Step.JOURNAL_SYNC
        time.sleep(self.random.uniform(0, 0.25))
        if how != "time":
            with self.faults.failing(steps, 0, self.random.randint(1, 25)):
                if how == "shutdown":
                    process.terminate()
                deadline = time.monotonic() + 0.25
                while process.poll() is None and time.monotonic() < deadline:
                    time.sleep(0.002)
        process.kill()
        self.assertIn(process.wait(), (0, -signal.SIGKILL), self.server.log)
        self.server.wait_for_exit(process.returncode)
        return process.returncode != 0

    def replay_history(self, ledger):
        """Brings the model up to date, and gives the revision of each edit that it met."""
        revisions = {}
        for page in ledger.world.pages("/changes", since=ledger.revision):
            for change in page["changes"]:
                self.assertNotIn(change["actor"], revisions, "an edit applied twice")
                self.assertEqual(change["revision"], ledger.revision + 1)
                rows = ledger.sent[change["actor"]].rows
                self.assertEqual(change["changed"], ledger.model.apply(rows))
                for *cell, value in change.get("voxels", ()):
                    self.assertEqual(ledger.model.get(tuple(cell), 0), value)
                revisions[change["actor"]] = ledger.revision = change["revision"]
        return revisions

    def audit(self, ledger):
        """Returns how many edits were acknowledged, and how many applied without that."""
        applied = self.replay_history(ledger)
        self.assertEqual(ledger.world.info()["revision"], ledger.revision)
        self.assert_same_cells(ledger.world.read(), ledger.model)
        doubtful = [edit for edit in ledger.sent.values() if not edit.revision]
        for edit in ledger.sent.values():
            if edit.revision:
                self.assertEqual(applied.get(edit.name), edit.revision, "an edit was lost")
        for edit in doubtful:
            reply = edit.send(ledger.world)
            self.assertEqual("Idempotent-Replayed" in reply.headers, edit.name in applied)
            if edit.name not in applied:
                ledger.model.apply(edit.rows)
                ledger.revision += 1
            self.assertEqual(reply.json["revision"], applied.get(edit.name, ledger.revision))
        acknowledged = len(ledger.sent) - len(doubtful)
        ledger.sent.clear()
        return acknowledged, len(applied) - acknowledged

    def audit_scratch(self, scratch):
        worlds = {each["name"]: each for each in self.api.get("/v1/worlds").json["worlds"]}
        count, rest = divmod(worlds.get("scratch", {"voxels": 0})["voxels"], CUBE_SIDE**3)
        self.assertEqual(rest, 0, "an edit or a deletion applied in part")
        self.assertIn(count, scratch.states)
        self.assertEqual("scratch" in worlds, count > 0)
        scratch.states = {count}

    def test_no_acknowledged_edit_is_lost_and_none_is_half_applied(self):
        ledgers = [Ledger(self.api.world(name)) for name in "ab"]
        scratch = Scratch(self.api.world("scratch"))
        writers = [*ledgers, *ledgers, scratch]
        kills = acknowledged = unacknowledged = 0
        self.addCleanup(  # so that a run that is interrupted tells how far it came
            lambda: self.report(
                kills=kills,
                acknowledged=acknowledged,
                applied_unacknowledged=unacknowledged,
                deletions=scratch.deletions,
            )
        )
        with ThreadPoolExecutor(len(writers)) as pool:
            while kills < KILLS:
                work = [
                    pool.submit(until_cut_off, writer.write, self.random.getrandbits(48))
                    for writer in writers
                ]
                killed = self.kill_at_a_random_moment()
                for each in work:
                    each.result()
                self.api.close()
                self.assert_store_is_sound()
                self.server.start()
                self.audit_scratch(scratch)
                for told, untold in map(self.audit, ledgers):
                    acknowledged, unacknowledged = acknowledged + told, unacknowledged + untold
                kills += killed
        self.assertGreater(acknowledged, 0)
