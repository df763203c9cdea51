"""Three nodes on three NATS servers, while one of the six fails.

FAULTS=N makes N faults instead of one of each kind; OUTAGE_S=N keeps a NATS server down that long.
"""

import itertools
import os
import random
import shutil
import signal
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

from support import Model, Refused
from support.cluster import ClusterTest, persist

WORLDS = ["a", "b", "c"]
HEALING_S = 20
LARGE_SIDE = 56  # of a cube of noise that takes two messages


class Faults(ClusterTest):
    BROKERS = 3

    def setUp(self):
        super().setUp()
        self.nodes = [self.start_node("--history-size", "200K") for _ in range(3)]
        self.acknowledged = {name: [] for name in WORLDS}
        self.stop = threading.Event()
        self.may_write = threading.Event()
        self.may_write.set()
        self.pauses_s = []
        self.created = []
        self.last_failed = None

    def write_anywhere(self, generator, name, send):
        """As a client should: the same key, at whichever node answers."""
        key = {"Idempotency-Key": str(generator.random())}
        reply = persist(lambda: send(generator.choice(self.nodes).api.world(name), key))
        return reply.revision

    def keep_writing(self, seed):
        generator = random.Random(seed)
        while self.may_write.wait() and not self.stop.is_set():
            name = generator.choice(WORLDS)
            if generator.random() < 0.004:
                body = generator.randbytes(4 * LARGE_SIDE**3)
                query = {"format": "dense", "min": [100] * 3, "max": [99 + LARGE_SIDE] * 3}
            else:
                cells = ([generator.randint(-9, 9) for _ in range(3)] for _ in range(4))
                body, query = [[*cell, generator.randint(0, 9)] for cell in cells], {}
            revision = self.write_anywhere(
                generator,
                name,
                lambda world, key: world.post("/voxels", body, headers=key, **query),
            )
            self.acknowledged[name].append((revision, body))
            time.sleep(0.005)

    def create_worlds(self, nodes):
        """Sixteen names reach most streams. Gives the seconds that they took."""
        began = time.monotonic()
        for node in itertools.islice(itertools.cycle(nodes), 16):
            self.created.append(f"new-{len(self.created):04}")
            persist(node.api.world(self.created[-1]).put)
        return time.monotonic() - began

    def fail_node(self, how):
        node = self.random.choice(self.nodes)
        if how == "pause":
            node.process.send_signal(signal.SIGSTOP)
        else:
            node.kill()
        try:
            self.create_worlds([other for other in self.nodes if other is not node])
            time.sleep(self.random.uniform(0, 2))
        finally:
            if how == "wipe":
                shutil.rmtree(node.data)
            node.process.send_signal(signal.SIGCONT) if how == "pause" else node.start()

    def fail_broker(self, how):
        broker = self.last_failed = self.random.choice(self.brokers)
        if how == "pause":
            broker.process.send_signal(signal.SIGSTOP)
        else:
            broker.wipe() if how == "wipe" else broker.kill()
        try:
            self.pauses_s.append(self.create_worlds(self.nodes))
            if outage_s := int(os.environ.pop("OUTAGE_S", 0)):
                time.sleep(outage_s)
                self.create_worlds([self.start_node()])
        finally:
            broker.process.send_signal(signal.SIGCONT) if how == "pause" else broker.start()

    def heal(self):
        """A NATS 2.9 replica may stay out of step. The manual's cure is an empty store."""
        deadline = time.monotonic() + HEALING_S
        while self.last_failed and not self.has_healed():
            if time.monotonic() > deadline:
                ends = [
                    [state["last_seq"] for _, state in sorted(broker.streams().items())]
                    for broker in self.brokers
                ]
                print(f"wiping a replica that stays out of step: {ends}", file=sys.stderr)
                self.last_failed.wipe()
                self.last_failed.start()
                self.wait_until(self.has_healed, "NATS to heal")
                return

    def has_healed(self):
        """A replica that is out of step finds that out only from further writes."""
        self.create_worlds(self.nodes)
        self.may_write.clear()
        time.sleep(0.5)
        level = self.replicas_are_level()
        self.may_write.set()
        return level

    def assert_nothing_lost(self, name):
        edits = sorted(self.acknowledged[name], key=lambda edit: edit[0])
        self.assertEqual([revision for revision, _ in edits], list(range(1, len(edits) + 1)))
        model = Model.of(row for _, body in edits if isinstance(body, list) for row in body)
        large = [
            bytes(4 * LARGE_SIDE**3),
            *(body for _, body in edits if isinstance(body, bytes)),
        ]
        box = {"min": [100] * 3, "max": [99 + LARGE_SIDE] * 3}
        for node in self.nodes:
            world = node.api.world(name)
            self.assertEqual(
                persist(lambda: world.get(min_revision=len(edits))).revision, len(edits)
            )
            self.assert_same_cells(world.read(min=[-9] * 3, max=[9] * 3), model)
            self.assertTrue(world.get("/voxels", format="dense", **box).body == large[-1])

    def test_no_acknowledged_edit_is_lost_and_all_nodes_agree(self):
        kinds = list(
            itertools.product((self.fail_node, self.fail_broker), ("wipe", "kill", "pause"))
        )
        faults = int(os.environ.get("FAULTS", len(kinds)))
        if faults > len(kinds):
            self.random.shuffle(kinds)
        with ThreadPoolExecutor(6) as pool:
            writers = [pool.submit(self.keep_writing, self.random.random()) for _ in range(6)]
            try:
                for fail, how in itertools.islice(itertools.cycle(kinds), faults):
                    self.heal()
                    time.sleep(self.random.uniform(0.2, 1))
                    fail(how)
            finally:
                self.stop.set()
            for writer in writers:
                writer.result()
        for name in WORLDS:
            self.assert_nothing_lost(name)
        newcomer = self.start_node().api
        listed = persist(lambda: newcomer.get("/v1/worlds", limit=10000)).json["worlds"]
        self.assertEqual([world["name"] for world in listed], WORLDS + self.created)
        edits = sum(map(len, self.acknowledged.values()))
        pauses = " ".join(f"{pause_s:.1f}" for pause_s in self.pauses_s)
        print(
            f"{faults} faults, {edits} edits; seconds until NATS took writes again: {pauses}",
            file=sys.stderr,
        )

    def test_without_a_quorum_reads_go_on_and_writes_say_what_happened(self):
        node = self.nodes[0]
        world = node.api.world("w")
        persist(lambda: world.insert([[0, 0, 0, 1]], headers={"Idempotency-Key": "first"}))
        for broker in self.brokers[1:]:
            broker.kill()
        key = {"Idempotency-Key": "second"}
        with self.refused(503) as caught:
            world.insert([[0, 0, 0, 2]], headers=key)
        self.assertRegex(caught.exception.reply.json["error"]["message"], "unknown|not applied")
        node.restart()
        self.assertEqual((world.value(0, 0, 0), node.api.get("/readyz").status), (1, 200))
        with self.assertRaises(Refused):
            node.api.world("never-seen").info()
        for broker in self.brokers[1:]:
            broker.start()
        self.assertEqual(persist(lambda: world.insert([[0, 0, 0, 2]], headers=key))["revision"], 2)
