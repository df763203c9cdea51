"""deploy/cluster/local.sh, with its NATS and HAProxy configuration."""

import contextlib
import subprocess

from support import ROOT, Client, Test, environment
from support.client import PATIENCE_S
from support.cluster import free_ports
from support.server import BINARY, require_no_sanitizer_report


class Script(Test):
    def client(self, port):
        return self.enterContext(contextlib.closing(Client(lambda: ("127.0.0.1", port))))

    def test_the_proxy_gives_each_world_to_one_node_and_any_node_can_serve_it(self):
        data, port = self.new_folder(), free_ports(10, consecutive=True)[0]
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
