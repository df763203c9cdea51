"""deploy/quickstart.sh, as a new user runs it. It builds build/voxeld unless $VOXELD is set."""

import json
import re
import socket
import subprocess

from support import ROOT, Client, Test, environment, run_shell

BUILD_PATIENCE_S = 600


class Quickstart(Test):
    def setUp(self):
        super().setUp()
        self.data = self.new_folder() / "my worlds"
        self.addCleanup(self.quickstart, "stop")

    def quickstart(self, *arguments):
        return subprocess.run(
            [ROOT / "deploy/quickstart.sh", "--data", self.data, *arguments],
            env=environment(),
            cwd=self.data.parent,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            timeout=BUILD_PATIENCE_S,
        )

    def start(self):
        """Returns what the script printed, and a client of its server."""
        result = self.quickstart("--listen", "127.0.0.1:0")
        self.assertEqual(result.returncode, 0, result.stdout)
        self.assertNotIn("warning:", result.stdout)
        port = int(re.search(r"http://127\.0\.0\.1:(\d+)", result.stdout)[1])
        api = Client(lambda: ("127.0.0.1", port))
        self.addCleanup(api.close)
        return result.stdout, api

    def test_every_printed_command_works(self):
        printed, api = self.start()
        replies = {}
        for command in re.findall(r"^ +(curl .*)", printed, re.MULTILINE):
            reply = json.loads(run_shell(command))
            self.assertNotIn("error", reply, command)
            replies |= reply
        self.assertEqual((replies["name"], replies["hit"], replies["changed"]), ("demo", True, 2))
        self.assertEqual(len(replies["voxels"]), 2)
        self.assertGreater(api.world("demo").info()["voxels"], 500_000)

        run_shell(re.search(r"Stop: +(.*)", printed)[1])
        with self.assertRaises(ConnectionError):
            api.get("/healthz")

    def test_a_second_run_keeps_what_the_user_has_changed(self):
        self.start()[1].world("demo").insert([(0, -10, 0, 0)])
        demo = self.start()[1].world("demo")
        self.assertEqual((demo.info()["revision"], demo.value(0, -10, 0)), (2, 0))

    def test_a_busy_port_gets_advice(self):
        with socket.create_server(("127.0.0.1", 0)) as occupant:
            address = f"127.0.0.1:{occupant.getsockname()[1]}"
            result = self.quickstart("--listen", address)
        self.assertEqual(result.returncode, 1)
        self.assertIn(f"Another program is listening on {address}", result.stdout)
        self.assertNotIn("warning:", result.stdout)
