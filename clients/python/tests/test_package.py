"""The package as a user gets it: built, installed elsewhere, and run as its README says."""

import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from harness import ADMIN_TOKEN, PACKAGE, PATIENCE_S, ClientTest

import voxeld
from voxeld import ops

README = (PACKAGE / "README.md").read_text(encoding="utf-8")


def run(*command, cwd):
    """Returns what it printed. It must succeed."""
    result = subprocess.run(
        command, cwd=cwd, capture_output=True, text=True, timeout=5 * PATIENCE_S
    )
    if result.returncode:
        raise AssertionError(f"{command} failed:\n{result.stdout}{result.stderr}")
    return result.stdout


class Installed(ClientTest):
    @classmethod
    def setUpClass(cls):
        cls.folder = Path(cls.enterClassContext(tempfile.TemporaryDirectory(prefix="voxeld-test-")))
        leftovers = shutil.ignore_patterns("build", "dist", "*.egg-info", "__pycache__", ".*")
        source = shutil.copytree(PACKAGE, cls.folder / "source", ignore=leftovers)
        # This makes an sdist, and the wheel from that.
        run(sys.executable, "-Im", "build", "--no-isolation", "--outdir", cls.folder, cwd=source)
        shutil.rmtree(source)
        (wheel,) = cls.folder.glob("*.whl")
        options = "--system-site-packages", "--without-pip"  # the system's pip saves seconds
        run(sys.executable, "-Im", "venv", *options, "venv", cwd=cls.folder)
        cls.python("-m", "pip", "--isolated", "install", "--no-index", "--no-cache-dir", wheel)

    @classmethod
    def python(cls, *arguments):
        """The environment's, with the checkout and $PYTHONPATH out of its reach."""
        return run(cls.folder / "venv/bin/python", "-I", *arguments, cwd=cls.folder)

    def test_it_is_imported_from_the_environment_and_is_marked_as_typed(self):
        installed = Path(self.python("-c", "import voxeld; print(voxeld.__file__, end='')"))
        self.assertTrue(installed.resolve().is_relative_to(self.folder.resolve() / "venv"))
        self.assertTrue(installed.with_name("py.typed").is_file())

    def test_the_readmes_examples_print_what_their_comments_say(self):
        examples = re.findall("```python\n(.*?)```", README, re.DOTALL)
        self.assertEqual(len(examples[0].splitlines()), 10)
        for example in examples:
            printed = self.python("-c", example.replace("http://127.0.0.1:7420", self.server.url))
            self.assertEqual(printed.splitlines(), re.findall(r"print\(.*\)  # (.*)", example))

    def test_the_readme_names_every_public_method_and_error(self):
        classes = (voxeld.Client, voxeld.World, voxeld.View, voxeld.Region, voxeld.Download)
        names = {name for each in classes for name in dir(each) if not name.startswith("_")}
        names |= {name for name in voxeld.__all__ if name.endswith("Error")}
        self.assertEqual(names - set(re.findall(r"\w+", README)), set())

    def test_the_player_mines_a_block_and_sees_it_go(self):
        self.world.edit([ops.fill(((-9, -3, -9), (10, -1, 10)), 4_000_000_000)])
        self.require_tokens()
        url = f"{self.server.url}/v1/worlds/main"
        self.assertEqual(
            self.python(PACKAGE / "examples/player.py", url, "-1,5,2", ADMIN_TOKEN),
            "loaded 1200 voxels at revision 1\n"
            "block -1,-1,2 holds 4000000000; in sight: False\n"
            "mined it at revision 2; a second try gives None\n"
            "block -1,-1,2 holds 0; in sight: True\n",
        )
