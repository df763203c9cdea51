"""The Debian package of the optimised build, unpacked outside the checkout."""

import json
import os
import re
import shlex
import signal
import subprocess
import tempfile
import unittest
import urllib.request
from contextlib import contextmanager
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]


@contextmanager
def serving(binary, folder):
    """Gives a function that asks something of one world."""
    command = [binary, "--listen", "127.0.0.1:0"]
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    quiet = [*command, "--log-level", "error"]
    with subprocess.Popen(quiet, cwd=folder, stdout=subprocess.PIPE, text=True) as server:
        try:
            url = server.stdout.readline().split()[-1] + "/v1/worlds/w/"
            yield lambda path, body=None: json.load(direct.open(url + path, body, timeout=30))
        finally:
            server.terminate()


class Package(unittest.TestCase):
    @classmethod
    def setUpClass(cls):
        cls.folder = Path(cls.enterClassContext(tempfile.TemporaryDirectory()))
        cls.output("cpack", "--config", ROOT / "build/CPackConfig.cmake")
        (package,) = cls.folder.glob("*.deb")
        cls.output("dpkg-deb", "--raw-extract", package, "root")
        cls.root = cls.folder / "root"
        cls.binary = cls.root / "usr/bin/voxeld"

    @classmethod
    def output(cls, *command, **options):
        return subprocess.check_output(command, cwd=cls.folder, text=True, **options)

    def test_serves_a_region_and_a_ray_after_a_restart(self):
        with serving(self.binary, self.folder) as ask:
            ask("voxels", b"[[0,0,0,7]]")
        with serving(self.binary, self.folder) as ask:
            self.assertEqual(ask("voxels?min=0,0,0&max=1,1,1")["voxels"], [[0, 0, 0, 7]])
            self.assertEqual(ask("ray?origin=0.5,10,0.5&direction=0,-1,0")["distance"], 9)

    def test_holds_its_conffile_unit_and_dependencies(self):
        conffile = (self.root / "DEBIAN/conffiles").read_text().strip()
        self.assertTrue((self.root / conffile.lstrip("/")).is_file())
        self.assertIn(conffile, (self.root / "lib/systemd/system/voxeld.service").read_text())
        self.assertRegex((self.root / "DEBIAN/control").read_text(), "Depends:.*liblmdb0")

    def unit_value(self, name):
        unit = (self.root / "lib/systemd/system/voxeld.service").read_text()
        return re.search(f"^{name}=(.*)", unit, re.MULTILINE)[1]

    def test_reload_sends_sighup_with_only_what_every_debian_has(self):
        with subprocess.Popen(["cat"], stdin=subprocess.PIPE) as main:
            line = self.unit_value("ExecReload").replace("${MAINPID}", str(main.pid))
            self.output(*shlex.split(line), env={"PATH": "/nonexistent"})
        self.assertEqual(main.returncode, -signal.SIGHUP)
        owner = self.output("dpkg-query", "--search", line.split()[0]).splitlines()[-1]
        essential = self.output("dpkg-query", "-Wf", "${Essential}", owner.split(":")[0])
        self.assertEqual(essential, "yes")

    def test_the_unit_does_not_restart_without_its_tokens_file(self):
        command = [self.binary, "--listen", "127.0.0.1:0", "--tokens", "missing"]
        result = subprocess.run(command, cwd=self.folder, capture_output=True, timeout=30)
        self.assertIn(str(result.returncode), self.unit_value("RestartPreventExitStatus").split())

    def test_man_page_has_an_entry_for_every_setting(self):
        page = (self.root / "usr/share/man/man1/voxeld.1").read_text().replace("\\-", "-")
        flags = re.findall(r"\n  (--\S+)", self.output(self.binary, "--help"))
        self.assertIn("--data", flags)
        self.assertEqual(re.findall(r"\.TP\n\\fB(\S+)\\fR", page), flags)

    def test_library_example_builds_as_c_and_cpp_and_into_a_shared_object(self):
        source = re.search(r"```c\n(.*?)```", (ROOT / "docs/use/library.md").read_text(), re.S)[1]
        (description,) = self.root.rglob("voxeld.pc")
        variables = os.environ | {"PKG_CONFIG_PATH": str(description.parent)}
        flags = self.output("pkg-config", "--cflags", "--libs", "voxeld", env=variables).split()
        for compiler, name in (("cc", "floor.c"), ("c++", "floor.cpp")):
            (self.folder / name).write_text(source)
            self.output(compiler, "-Wall", "-Werror", name, *flags, "-o", "floor")
            self.assertEqual(self.output("./floor"), "value 7 at distance 9\n")
        self.output("cc", "-shared", "-fPIC", "floor.c", *flags, "-o", "floor.so")
