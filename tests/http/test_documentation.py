"""The documentation's `console` blocks show what really happens, and its links lead somewhere."""

import re

from support import ROOT, Test, run_shell

DOCUMENTED_ADDRESS = "127.0.0.1:7420"
CONSOLE_BLOCK = re.compile(r"^```console\n(.*?)^```", re.MULTILINE | re.DOTALL)
# A command goes on past the end of a line inside single quotes, or after a backslash.
COMMAND_AND_OUTPUT = re.compile(r"^\$ ((?:'[^']*'|\\\n|[^'\n])*)\n((?:(?!\$ ).*\n)*)", re.MULTILINE)
CODE_BLOCK = re.compile(r"^```.*?^```", re.MULTILINE | re.DOTALL)
HEADING = re.compile(r"^#+ (.*)", re.MULTILINE)
RELATIVE_LINK = re.compile(r"\]\((?!\w+:)([^)#]*)#?([^)]*)\)")
README = (ROOT / "README.md").resolve()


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

    def test_the_client_in_the_readme_runs_from_the_checkout(self):
        (program,) = re.findall(r"^```js\n(.*?)^```", README.read_text(), re.MULTILINE | re.DOTALL)
        address = self.start_server().url.removeprefix("http://")
        file = self.new_file("example", program.replace(DOCUMENTED_ADDRESS, address))
        printed = run_shell(f"node --input-type=module <{file}", ROOT)
        self.assertEqual(printed, "p17 wrote [ [ 3, 0, 3, 0 ] ]\n0 7\n")

    def test_the_page_on_sweeps_shows_real_output(self):
        self.assert_page_is_true("docs/use/sweeps.md")

    def test_the_page_on_editing_shows_real_output(self):
        self.assert_page_is_true("docs/use/editing.md")

    def test_the_api_reference_shows_real_output(self):
        self.assert_page_is_true("docs/use/api.md")

    def test_the_page_on_rays_shows_real_output(self):
        self.assert_page_is_true("docs/use/rays.md")

    def test_the_page_on_history_shows_real_output(self):
        self.assert_page_is_true("docs/use/history.md")

    def test_the_page_on_cell_data_shows_real_output(self):
        self.assert_page_is_true("docs/use/cell-data.md")

    def test_the_page_on_the_past_shows_real_output(self):
        self.assert_page_is_true("docs/use/past.md")

    def test_the_page_on_meshes_shows_real_output(self):
        self.assert_page_is_true("docs/use/meshes.md")

    def test_the_game_guide_shows_real_output(self):
        self.assert_page_is_true("docs/use/game-backend.md")

    def test_the_page_on_errors_shows_real_output(self):
        self.assert_page_is_true("docs/use/errors.md")

    def test_the_page_on_monitoring_shows_real_output(self):
        self.assert_page_is_true("docs/run/monitoring.md")


def pages():
    manuals = [*(ROOT / "docs").rglob("*.md"), *ROOT.glob("clients/*/README.md")]
    return {README, *(page.resolve() for page in manuals)}


def prose_of(page):
    return CODE_BLOCK.sub("", page.read_text(encoding="utf-8"))


def anchors_of(page):
    """As GitHub makes them: lower case, no punctuation, and hyphens for spaces."""
    headings = HEADING.findall(prose_of(page))
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def links_of(page):
    """The file and the anchor, which may be empty, of each relative link."""
    links = RELATIVE_LINK.findall(prose_of(page))
    return [((page.parent / path).resolve() if path else page, anchor) for path, anchor in links]


class Links(Test):
    def test_every_relative_link_and_anchor_resolves(self):
        broken = [
            f"{page} links to {target}#{anchor}"
            for page in sorted(pages())
            for target, anchor in links_of(page)
            if not target.exists() or (anchor and anchor not in anchors_of(target))
        ]
        self.assertEqual(broken, [])

    def test_every_page_is_reachable_from_the_readme(self):
        unreached, to_read = pages() - {README}, [README]
        while to_read:
            linked = unreached & {target for target, _ in links_of(to_read.pop())}
            unreached -= linked
            to_read += linked
        self.assertEqual(unreached, set())
