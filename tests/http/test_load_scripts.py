"""The load tests that users run."""

import json
import subprocess
import sys

from support import ROOT, ServerTest
from support.client import PATIENCE_S


class LoadScripts(ServerTest):
    def load(self, *arguments):
        command = [sys.executable, ROOT / "tests/load/load.py", "--url", self.server.url]
        command += ["--seconds=1", "--connections=8", *arguments]
        return subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE_S)

    def summaries(self, *arguments):
        result = self.load("--json", *arguments)
        self.assertEqual(result.returncode, 0, result.stdout + result.stderr)
        summaries = json.loads(result.stdout)
        for summary in summaries.values():
            self.assertEqual(summary["failures"], 0)
            self.assertLessEqual(summary["p50_ms"], summary["p99_ms"])
        return summaries

    def test_reading_scripts_are_answered_and_change_nothing(self):
        self.world.insert(self.random_rows(500, 20))
        for script in "voxels", "regions", "chunks", "rays":
            with self.subTest(script):
                self.assertGreater(self.summaries(script, "--world=main")[script]["requests"], 0)
        self.assertEqual(self.world.info()["revision"], 1)

    def test_edits_land_within_the_bounds_of_the_world(self):
        self.world.insert([(-9, -9, -9, 1), (9, 9, 9, 1)])
        requests = self.summaries("edits", "--world=main", "--overwrite")["edits"]["requests"]
        info = self.world.info()
        self.assertGreater(info["revision"], requests)
        self.assertGreater(info["voxels"], 2)
        self.assertEqual(info["bounds"], {"min": [-9, -9, -9], "max": [9, 9, 9]})

    def test_players_use_a_temporary_world_and_delete_it(self):
        summaries = self.summaries("players", "--rate=100")
        everything = summaries.pop("all")["requests"]
        self.assertEqual(set(summaries), {"ray", "voxel", "edit", "region"})
        self.assertEqual(sum(kind["requests"] for kind in summaries.values()), everything)
        self.assertGreater(everything, 0)
        self.assertEqual(self.api.get("/v1/worlds").json["worlds"], [])

    def test_a_named_world_is_not_written_without_leave(self):
        self.world.insert([(0, 0, 0, 1)])
        for script in "edits", "players":
            result = self.load(script, "--world=main")
            self.assertEqual(result.returncode, 2)
            self.assertIn("--overwrite", result.stderr)
        self.assertEqual(self.world.info()["revision"], 1)

    def test_a_missing_world_is_reported(self):
        result = self.load("rays", "--world=nowhere")
        self.assertEqual(result.returncode, 1)
        self.assertIn("nowhere gave 404", result.stderr)
