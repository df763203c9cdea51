"""Real NATS servers on loopback, and tests of voxeld nodes on them."""

import contextlib
import http.client
import json
import shutil
import signal
import socket
import subprocess
import time

from .case import Test
from .client import PATIENCE_S, Refused

STREAMS = [f"VOXELD_{number}" for number in range(8)]
NATS_SERVER = shutil.which("nats-server") or "/usr/sbin/nats-server"


def free_ports(count):
    with contextlib.ExitStack() as stack:
        sockets = [
            stack.enter_context(socket.create_server(("127.0.0.1", 0))) for _ in range(count)
        ]
        return [each.getsockname()[1] for each in sockets]


class Broker:
    """One nats-server, which keeps its port and its store through restarts."""

    def __init__(self, folder, port, flags):
        self.store = folder / "store"
        self.log = folder / "log"
        self.port = port
        self.url = f"nats://127.0.0.1:{port}"
        self.process = None
        self._flags = ["-js", "-sd", self.store, "-a", "127.0.0.1", "-p", port, *flags]

    def start(self):
        with open(self.log, "a") as log:
            self.process = subprocess.Popen([NATS_SERVER, *map(str, self._flags)], stderr=log)

    def kill(self):
        self.process.send_signal(signal.SIGKILL)
        self.process.wait()

    def wipe(self):
        self.kill()
        shutil.rmtree(self.store)

    def ask(self, subject, question):
        """One request in NATS's own protocol. Gives {} if there is no answer."""
        body = json.dumps(question)
        text = (
            f"SUB answer.{id(body)} 1\r\nPUB {subject} answer.{id(body)} {len(body)}\r\n{body}\r\n"
        )
        with contextlib.suppress(OSError), socket.create_connection(
            ("127.0.0.1", self.port), 2
        ) as link:
            link.sendall(f'CONNECT {{"verbose":false}}\r\n{text}'.encode())
            with link.makefile("rb") as lines:
                for line in lines:
                    if line.startswith(b"MSG"):
                        return json.loads(lines.readline())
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
        ports = free_ports(2 * self.BROKERS)
        routes = [f"nats://127.0.0.1:{port}" for port in ports[self.BROKERS :]]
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
            self.brokers.append(Broker(self.new_folder(), ports[number], flags))
            self.brokers[-1].start()
            self.addCleanup(self.brokers[-1].kill)
        urls = ",".join(broker.url for broker in self.brokers)
        self.nats_flags = ["--nats", urls, "--nats-replicas", self.BROKERS]

    def start_node(self, *flags):
        node = self.start_server(*self.nats_flags, *flags)
        persist(lambda: node.api.get("/readyz"))
        return node

    def stream_infos(self):
        return [self.brokers[0].ask(f"$JS.API.STREAM.INFO.{name}", {}) for name in STREAMS]

    def stored_bytes(self):
        return sum(info["state"]["bytes"] for info in self.stream_infos())

    def replicas_are_current(self):
        for info in self.stream_infos():
            replicas = info.get("cluster", {}).get("replicas", [])
            current = [each for each in replicas if each["current"] and not each.get("lag")]
            if len(current) < self.BROKERS - 1:
                return False
        return True
