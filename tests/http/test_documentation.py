"""The `console` blocks of the documentation show what really happens."""

import re

from support import ROOT, Test, run_shell

DOCUMENTED_ADDRESS = "127.0.0.1:7420"
CONSOLE_BLOCK = re.compile(r"^```console\n(.*?)^```", re.MULTILINE | re.DOTALL)
# A command goes on past the end of a line inside single quotes, or after a backslash.
COMMAND_AND_OUTPUT = re.compile(r"^\$ ((?:'[^']*'|\\\n|[^'\n])*)\n((?:(?!\$ ).*\n)*)", re.MULTILINE)


class Examples(Test):
    def assert_page_is_true(self, name):
        """Runs a page's commands in order on a new server. In an output, ... matches anything."""
        blocks = "".join(CONSOLE_BLOCK.findall((ROOT / name).read_text()))
        examples = COMMAND_AND_OUTPUT.findall(blocks)
        self.assertTrue(examples)
        server, folder = self.start_server(), self.new_folder()
        address = server.url.removeprefix("http://")
        for command, shown in examples:
            with self.subTest(command):
                printed = run_shell(command.replace(DOCUMENTED_ADDRESS, address), folder)
                pattern = ".*".join(map(re.escape, shown.strip().split("...")))
                if not re.fullmatch(pattern, printed.strip(), re.DOTALL):
                    self.fail(f"{name} shows\n{shown}but the command prints\n{printed}")

    def test_the_readme_shows_real_output(self):
        self.assert_page_is_true("README.md")

    def test_the_page_on_sweeps_shows_real_output(self):
        self.assert_page_is_true("docs/sweeps.md")

    def test_the_page_on_editing_shows_real_output(self):
        self.assert_page_is_true("docs/editing.md")

    def test_the_api_reference_shows_real_output(self):
        self.assert_page_is_true("docs/api.md")
