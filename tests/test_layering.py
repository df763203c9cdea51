"""The layering check, on small made-up trees."""

import subprocess
import sys
import tempfile
import unittest
from pathlib import Path

import layering


class Layering(unittest.TestCase):
    def tree(self, files):
        """`files` gives each file's includes, separated by spaces and quoted unless in <>."""
        folder = tempfile.TemporaryDirectory()
        self.addCleanup(folder.cleanup)
        for name, includes in files.items():
            path = Path(folder.name, name)
            path.parent.mkdir(parents=True, exist_ok=True)
            headers = (each if each[0] == "<" else f'"{each}"' for each in includes.split())
            path.write_text("".join(f"#include {header}\n" for header in headers))
        return Path(folder.name)

    def headlines(self, files):
        return [problem.splitlines()[0] for problem in layering.problems(self.tree(files))]

    def test_layers_that_only_include_downwards_pass(self):
        files = {
            "lib/include/voxeld/base.h": "<stdint.h>",
            "lib/a/a.h": "voxeld/base.h b/b.h c/c.h",
            "lib/b/b.h": "c/c.h",
            "lib/c/c.h": "",
            "proto/text.h": "voxeld/base.h",
            "server/api/api.c": "proto/text.h core/core.h <uv.h>",
            "server/core/core.h": "voxeld/base.h core/state.h <string.h>",
            "server/core/state.h": "",
        }
        self.assertEqual(self.headlines(files), [])

    def test_a_cycle_is_named_once_with_a_line_for_each_edge(self):
        files = {
            "lib/a/a.h": "<stdint.h> b/b.h",
            "lib/a/more.c": "b/b.h",
            "lib/b/b.h": "c/c.h",
            "lib/c/c.h": "",
            "lib/c/c.c": "a/a.h",
        }
        expected = [
            "include cycle: lib/a -> lib/b -> lib/c -> lib/a",
            '    lib/a/a.h:2: #include "b/b.h"',
            '    lib/b/b.h:1: #include "c/c.h"',
            '    lib/c/c.c:1: #include "a/a.h"',
        ]
        self.assertEqual(layering.problems(self.tree(files)), ["\n".join(expected)])

    def test_a_folder_is_taken_whole(self):
        files = {
            "server/journal/nats/bus.c": "store/store.h",
            "server/journal/file/file.h": "",
            "server/store/store.h": "journal/file/file.h",
        }
        cycle = "include cycle: server/journal -> server/store -> server/journal"
        self.assertEqual(self.headlines(files), [cycle])

    def test_sibling_subfolders_may_not_form_a_cycle_however_they_name_each_other(self):
        files = {"server/j/a/a.h": "../b/b.h", "server/j/b/b.h": "<j/a/a.h>"}
        cycle = "include cycle: server/j/a -> server/j/b -> server/j/a"
        self.assertEqual(self.headlines(files), [cycle])

    def test_a_folder_and_its_subfolder_may_include_each_other(self):
        files = {"proto/format.h": "proto/formats/csv.h", "proto/formats/csv.h": "proto/format.h"}
        self.assertEqual(self.headlines(files), [])

    def test_each_forbidden_direction_is_refused(self):
        for folder, other, header in (
            ("lib", "proto", "proto/y.h"),
            ("lib", "server/log", "log/y.h"),
            ("proto", "server/log", "server/log/y.h"),
            ("server/http", "proto", "proto/y.h"),
            ("server/core", "server/log", "log/y.h"),
        ):
            with self.subTest(folder=folder, other=other):
                files = {f"{folder}/deep/x.c": header, f"{other}/y.h": ""}
                self.assertEqual(self.headlines(files), [f"{folder} may not include {other}"])

    def test_only_the_core_is_kept_from_clocks_threads_and_files(self):
        for header in "uv.h lmdb.h pthread.h time.h unistd.h fcntl.h stdio.h".split():
            with self.subTest(header=header):
                files = {"server/core/x.c": f"<{header}>", "server/core_io/x.c": f"<{header}>"}
                self.assertEqual(self.headlines(files), [f"server/core may not include {header}"])

    def test_the_exit_status_gives_the_verdict(self):
        for files, status in (
            ({"server/core/x.c": "<stdint.h>"}, 0),
            ({"server/core/x.c": "<uv.h>"}, 1),
            ({"elsewhere/x.c": ""}, 2),
        ):
            command = [sys.executable, layering.__file__, self.tree(files)]
            self.assertEqual(subprocess.run(command, capture_output=True).returncode, status)
