"""Real NATS servers on loopback, and tests of voxeld nodes on them."""

import contextlib
import functools
import http.client
import shutil
import signal
import subprocess
import time

from ports import free_ports

from .case import Test
from .client import PATIENCE_S, Client, Refused
from .server import BINARY

STREAMS = 8
NATS_SERVER = shutil.which("nats-server") or "/usr/sbin/nats-server"


@functools.cache
def why_no_cluster():
    if not shutil.which(NATS_SERVER):
        return "nats-server is not installed"
    if b"built without libnats" in BINARY.read_bytes():
        return "voxeld was built without libnats"
    return None


class Broker:
    """One nats-server, which keeps its port and its store through restarts."""

    def __init__(self, folder, port, monitor, flags):
        self.store = folder / "store"
        self.log = folder / "log"
        self.port = port
        self.monitor = monitor
        self.url = f"nats://127.0.0.1:{port}"
        self.process = None
        self._flags = [
            "-js",
            "-sd",
            self.store,
            "-a",
            "127.0.0.1",
            "-p",
            port,
            "-m",
            monitor,
            *flags,
        ]

    def start(self):
        with open(self.log, "a") as log:
            self.process = subprocess.Popen([NATS_SERVER, *map(str, self._flags)], stderr=log)

    def kill(self):
        self.process.send_signal(signal.SIGKILL)
        self.process.wait()

    def wipe(self):
        self.kill()
        shutil.rmtree(self.store)

    def streams(self):
        """The state of this server's own copy of each stream; nothing if it does not answer."""
        monitor = Client(lambda: ("127.0.0.1", self.monitor))
        with contextlib.suppress(OSError), contextlib.closing(monitor):
            accounts = monitor.get("/jsz", streams=True).json.get("account_details", [])
            return {
                s["name"]: s["state"] for each in accounts for s in each.get("stream_detail", [])
            }
        return {}


def persist(request, patience_s=PATIENCE_S):
    """Calls `request` until it is neither a 503 nor a broken connection."""
    deadline = time.monotonic() + patience_s
    while True:
        try:
            return request()
        except (Refused, OSError, http.client.HTTPException) as failure:
            passing = not isinstance(failure, Refused) or failure.reply.status == 503
            if not passing or time.monotonic() > deadline:
                raise
        time.sleep(0.05)


class ClusterTest(Test):
    """Gives each test BROKERS NATS servers as `brokers`. One is enough unless they are to fail."""

    BROKERS = 1
    BROKER_FLAGS = ()

    def setUp(self):
        super().setUp()
        if reason := why_no_cluster():
            self.skipTest(reason)
        ports = free_ports(3 * self.BROKERS)
        routes = [f"nats://127.0.0.1:{port}" for port in ports[2::3]]
        self.brokers = []
        for number, route in enumerate(routes):
            flags = ["-n", f"n{number}", *self.BROKER_FLAGS]
            if self.BROKERS > 1:
                flags += [
                    "--cluster_name",
                    "test",
                    "--cluster",
                    route,
                    "--routes",
                    ",".join(routes),
                ]
            self.brokers.append(Broker(self.new_folder(), *ports[3 * number :][:2], flags))
            self.brokers[-1].start()
            self.addCleanup(self.brokers[-1].kill)
        urls = ",".join(broker.url for broker in self.brokers)
        self.nats_flags = ["--nats", urls, "--nats-replicas", self.BROKERS]

    def start_node(self, *flags):
        node = self.start_server(*self.nats_flags, *flags)
        persist(lambda: node.api.get("/readyz"))
        return node

    def stored_bytes(self):
        return sum(state["bytes"] for state in self.brokers[0].streams().values())

    def replicas_are_level(self):
        """Compares the stores themselves: a replica may call itself current while it lags."""
        copies = [
            {name: state["last_seq"] for name, state in streams.items()}
            for streams in (broker.streams() for broker in self.brokers)
        ]
        return len(copies[0]) == STREAMS and all(copy == copies[0] for copy in copies)
