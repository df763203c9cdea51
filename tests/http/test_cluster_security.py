"""Credentials and TLS between a node and NATS."""

import subprocess
import tempfile

from support import run_voxeld
from support.cluster import ClusterTest, persist


class Secured(ClusterTest):
    def setUp(self):
        folder = self.enterContext(tempfile.TemporaryDirectory())
        self.certificate, self.key = f"{folder}/cert.pem", f"{folder}/key.pem"
        subprocess.run(
            ["openssl", "req", "-x509", "-newkey", "rsa:2048", "-nodes", "-subj", "/CN=localhost"]
            + ["-addext", "subjectAltName=DNS:localhost,IP:127.0.0.1"]
            + ["-out", self.certificate, "-keyout", self.key],
            check=True,
            capture_output=True,
        )
        self.BROKER_FLAGS = ["--user", "node", "--pass", "sesame", "--tlsverify"]
        self.BROKER_FLAGS += ["--tlscert", self.certificate, "--tlskey", self.key]
        self.BROKER_FLAGS += ["--tlscacert", self.certificate]
        super().setUp()

    def start_with(self, password):
        url = f"tls://node:{password}@127.0.0.1:{self.brokers[0].port}"
        tls = [
            "--nats-ca",
            self.certificate,
            "--nats-cert",
            self.certificate,
            "--nats-key",
            self.key,
        ]
        return self.start_server("--nats", url, "--nats-replicas", 1, *tls)

    def test_only_the_right_password_gets_in_and_none_is_logged(self):
        node = self.start_with("sesame")
        self.assertEqual(persist(lambda: node.api.world("w").insert([]))["revision"], 1)
        stranger = self.start_with("guess")
        with self.refused(503, naming="credentials"):
            stranger.api.world("w").insert([])
        self.assertNotRegex(node.log + stranger.log, "sesame|guess")

    def test_a_bad_setting_is_named(self):
        common = ["--data", self.new_folder(), "--listen", "127.0.0.1:0", *self.nats_flags]
        for setting in ("nats-ca", "nats-credentials", "nats-key"):
            result = run_voxeld(*common, f"--{setting}", self.new_folder() / "missing")
            self.assertEqual(result.returncode, 1)
            self.assertIn(setting, result.stderr)
