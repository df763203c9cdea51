"""deploy/cluster/local.sh, with its NATS and HAProxy configuration."""

import contextlib
import socket
import subprocess

from support import ROOT, Client, Test, environment
from support.client import PATIENCE_S
from support.server import BINARY, require_no_sanitizer_report


def first_of_free_ports(count):
    """Below the range that the kernel gives out, so that nothing else takes one meanwhile."""
    for first in range(21000, 30000, count):
        with contextlib.suppress(OSError), contextlib.ExitStack() as held:
            for port in range(first, first + count):
                held.enter_context(socket.create_server(("127.0.0.1", port)))
            return first
    raise AssertionError("there are no free ports")


class Script(Test):
    def client(self, port):
        return self.enterContext(contextlib.closing(Client(lambda: ("127.0.0.1", port))))

    def test_the_proxy_gives_each_world_to_one_node_and_any_node_can_serve_it(self):
        data, port = self.new_folder(), first_of_free_ports(10)
        command = [ROOT / "deploy/cluster/local.sh", "--port", str(port), "--data", data]
        script = self.enterContext(
            subprocess.Popen(command, env=environment({"VOXELD": BINARY}), stdout=subprocess.PIPE)
        )
        self.addCleanup(script.terminate)
        self.assertIn(b"The cluster is serving", script.stdout.readline())
        proxy, names = self.client(port), [f"world-{number}" for number in range(24)]
        for name in names:
            proxy.world(name).insert([[0, 0, 0, 1]])
            self.assertEqual(proxy.world(name).value(0, 0, 0), 1)
        nodes = [self.client(port + number) for number in (1, 2, 3)]
        followed = [node.metric("voxeld_cluster_followed_worlds") for node in nodes]
        self.assertEqual((sum(followed), min(followed) > 0), (len(names), True))
        self.assertEqual([node.world(names[0]).value(0, 0, 0) for node in nodes], [1] * 3)
        script.terminate()
        self.assertEqual(script.wait(PATIENCE_S), 0)
        for log in data.glob("node*.log"):
            require_no_sanitizer_report(log.read_text())
