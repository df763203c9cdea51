"""Mixed traffic, streams and dropped connections leave memory and descriptors where they were."""

import itertools
import os
import random
import re
import socket
import struct
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path

from support import Events, ServerTest, Wire, traffic
from support.faults import LONG

ROUNDS = 20 if LONG else 4
CLIENTS = 4
ACTIONS_PER_CLIENT = 500 if LONG else 60
ALLOWED_GROWTH_KIB = 4096
RESET_ON_CLOSE = struct.pack("ii", 1, 0)


class Soak(ServerTest):
    FLAGS = ("--history-size", "256K")

    def descriptors(self):
        return len(os.listdir(f"/proc/{self.server.process.pid}/fd"))

    def heap_kib(self):
        status = Path(f"/proc/{self.server.process.pid}/status").read_text()
        return int(re.search(r"RssAnon:\s+(\d+)", status)[1])

    def is_sanitized(self):
        """Then freed memory is held back, and leaks are reported at the exit."""
        return "libasan" in Path(f"/proc/{self.server.process.pid}/maps").read_text()

    def drop_a_connection(self, chance, world):
        message = chance.choice(
            (
                Wire.message("POST", f"{world.path}/voxels", b"[" + b"[1,2,3,4]," * 3000 + b"[]]"),
                Wire.message("GET", f"{self.world.path}/voxels?format=csv"),
                Wire.message("GET", f"{world.path}/changes", None, {"Accept": "text/event-stream"}),
                Wire.message("POST", f"{self.dropped.path}/voxels", b"[[1,2,3,4]]"),
            )
        )
        with closing(Wire(self.server.address)) as wire:
            wire.send(message[: chance.choice((len(message), chance.randrange(len(message))))])
            if chance.random() < 0.5:
                wire.socket.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, RESET_ON_CLOSE)

    def visit(self, client, seed):
        chance, world = random.Random(seed), self.api.world(f"client-{client}")
        fresh_values = itertools.count(1000)  # the feed omits an edit that changes nothing
        for _ in range(2):  # the second can be reverted
            world.insert([(0, 0, 0, next(fresh_values))])
        for _ in range(ACTIONS_PER_CLIENT):
            action = chance.random()
            if action < 0.5:
                chance.choice(self.reads)()
            elif action < 0.8:
                chance.choice(self.writes)(world)
            elif action < 0.9:
                self.drop_a_connection(chance, world)
            else:
                with closing(Events(self.server, world)) as events:
                    revision = world.insert([(0, 0, 0, next(fresh_values))])["revision"]
                    self.assertEqual(next(events)["revision"], revision)
        if client == 0:
            self.api.get("/v1/backup")
        world.delete()

    def test_memory_and_descriptors_stay_flat(self):
        idle_descriptors = self.descriptors()
        self.world.insert(self.random_rows(5000, 12))
        self.dropped = self.api.world("dropped")
        reads = traffic.reads(self.api, self.world)
        del reads["backup"]  # only two may run at once
        self.reads, self.writes = list(reads.values()), list(traffic.writes(self.world).values())
        heap_kib = []
        with ThreadPoolExecutor(CLIENTS) as pool:
            for _ in range(ROUNDS):
                seeds = [self.random.getrandbits(48) for _ in range(CLIENTS)]
                list(pool.map(self.visit, range(CLIENTS), seeds))
                self.api.close()
                self.wait_until(lambda: self.descriptors() <= idle_descriptors, "closed sockets")
                heap_kib.append(self.heap_kib())
        early_kib, late_kib = max(heap_kib[: ROUNDS // 2]), min(heap_kib[-(ROUNDS // 4) :])
        if not self.is_sanitized():
            self.assertLess(late_kib, early_kib + ALLOWED_GROWTH_KIB, heap_kib)
        if LONG:
            actions = ROUNDS * CLIENTS * ACTIONS_PER_CLIENT
            print(f"\nactions {actions}, descriptors {idle_descriptors}, heap KiB {heap_kib}")
