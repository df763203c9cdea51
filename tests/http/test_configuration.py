"""The command line, the environment and the INI file."""

import os
import socket
import subprocess
from pathlib import Path

from support import ROOT, Refused, Test, run_voxeld
from support.client import PATIENCE_S
from support.server import BINARY, environment


class Sources(Test):
    def body_limit_kib(self, server):
        """Finds which of 1, 2, 3 or 4 KiB is the largest body that the server takes."""
        for kib in (4, 3, 2, 1):
            try:
                server.api.world("main").post("/voxels", bytes(kib * 1024), format="bin")
                return kib
            except Refused as refusal:
                self.assertEqual(refusal.reply.status, 413)
        return 0

    def test_a_flag_outranks_a_variable_which_outranks_the_file(self):
        server = self.start_server("--config", self.new_file("voxeld.ini", "max-body = 1K\n"))
        self.assertEqual(self.body_limit_kib(server), 1)
        server.env["VOXELD_MAX_BODY"] = "2KiB"
        server.restart()
        self.assertEqual(self.body_limit_kib(server), 2)
        server.flags.append("--max-body=3072")
        server.restart()
        self.assertEqual(self.body_limit_kib(server), 3)

    def test_the_environment_alone_can_configure_a_server(self):
        data = self.new_folder() / "worlds"
        file = self.new_file("voxeld.ini", f"; a comment\ndata = {data}\n")
        env = {"VOXELD_CONFIG": file, "VOXELD_LISTEN": "127.0.0.1:0"}
        self.start_server(env=env, bare=True).api.world("main").put()
        self.assertTrue(any(data.iterdir()))

    def test_data_goes_to_the_working_directory_by_default(self):
        server = self.start_server("--listen", "127.0.0.1:0", bare=True)
        self.assertTrue((server.folder / "voxeld-data").is_dir())

    def test_the_example_configuration_is_accepted(self):
        examples = list(ROOT.glob("config/*.ini"))
        self.assertTrue(examples)
        for example in examples:
            server = self.start_server("--config", example)
            self.assertEqual(server.api.get("/readyz").status, 200)


class AsTyped(Test):
    def start_with(self, text, encoding="utf-8"):
        file = self.new_folder() / "voxeld.ini"
        file.write_bytes(text.encode(encoding))
        return self.start_server("--config", file, "--listen", "127.0.0.1:0", bare=True)

    def test_neither_line_ends_nor_the_encoding_lose_a_setting(self):
        tokens = self.new_file("tokens", "# ours\r0123456789abcdef\u00a0admin *\r")
        for encoding in ("utf-8", "utf-8-sig", "utf-16"):
            text = f'# mine\rdata = "worlds" # big\rtokens =\u00a0{tokens}\r'
            server = self.start_with(text, encoding)
            self.assertEqual([p.parent.name for p in server.folder.glob("*/data.mdb")], ["worlds"])
            self.assertIn("grants=1", server.log)
            with self.refused(401):
                server.api.world("main").put()

    def test_a_store_under_the_literal_name_is_served_with_a_warning_until_it_is_moved(self):
        server = self.start_with("data = worlds # big\n")
        server.api.world("main").insert([[1, 2, 3, 4]])
        meant, literal = server.folder / "worlds", server.folder / "worlds # big"
        for old, new in ((meant, literal), (literal, meant)):
            server.stop()
            old.rename(new)
            server.start()
            self.assertEqual(server.api.world("main").read(), {(1, 2, 3): 4})
            self.assertFalse(old.exists())
            warning = 'setting=data using="worlds # big" meant=worlds advice="stop the server and'
            self.assertEqual(warning in server.log, new == literal, server.log)

    def test_a_tilde_in_a_flag_is_the_home_directory(self):
        home = self.new_folder()
        self.start_server("--data=~/worlds", env={"HOME": home})
        self.assertTrue((home / "worlds/data.mdb").is_file())


class CommandLine(Test):
    def assert_fails_naming(self, text, *arguments, env=None, status=2):
        folder = self.new_folder()
        env = {"VOXELD_LISTEN": "127.0.0.1:0"} | (env or {})
        result = run_voxeld(*arguments, env=env, cwd=folder)
        self.assertEqual(result.returncode, status, result.stderr)
        self.assertIn(text, result.stderr)
        self.assertEqual(result.stdout, "")

    def test_help_and_version_print_and_touch_nothing(self):
        folder = self.new_folder()
        for flag, pattern in (("--help", "--listen"), ("--version", r"voxeld \d+\.\d+\.\d+")):
            result = run_voxeld(flag, cwd=folder)
            self.assertEqual(result.returncode, 0)
            self.assertRegex(result.stdout, pattern)
        self.assertEqual(list(folder.iterdir()), [])

    def test_an_unknown_setting_is_named_wherever_it_is_given(self):
        self.assert_fails_naming("--lisen", "--lisen", "127.0.0.1:0")
        self.assert_fails_naming("VOXELD_LISEN", env={"VOXELD_LISEN": "127.0.0.1:0"})
        self.assert_fails_naming("lisen", "--config", self.new_file("a.ini", "lisen = 1\n"))
        self.assert_fails_naming("frobnicate", "frobnicate")

    def test_a_bad_value_names_its_setting(self):
        self.assert_fails_naming("max-body", "--max-body", "plenty")
        self.assert_fails_naming("max-body", "--max-body", "99999999999999999999G")
        self.assert_fails_naming("listen", "--listen", "127.0.0.1:65536")
        self.assert_fails_naming("data", "--data")

    def test_nodes_cannot_differ_in_the_keys_that_they_remember(self):
        with socket.create_server(("127.0.0.1", 0)) as unused:
            url = f"nats://127.0.0.1:{unused.getsockname()[1]}"
            self.assert_fails_naming("max-keys", "--max-keys", "10", "--nats", url)

    def test_unusable_paths_are_named(self):
        self.assert_fails_naming("absent.ini", "--config", "absent.ini")
        self.assert_fails_naming("plain-file", "--data", self.new_file("plain-file", "text"))

    def test_a_tokens_file_that_cannot_be_used_is_a_wrong_setting(self):
        self.assert_fails_naming("absent", "--tokens", "absent")
        cut_short = self.new_folder() / "tokens"
        cut_short.write_bytes("secret read *".encode("utf-16")[:-1])
        self.assert_fails_naming(f"{cut_short}: the text starts as UTF-16", "--tokens", cut_short)

    def test_exposure_without_tokens_is_a_wrong_setting(self):
        self.assert_fails_naming("--tokens FILE", "--cors-origins", "*")

    def assert_denied(self, flag, value):
        # Without its capabilities root obeys permissions too.
        plainly = ["setpriv", "--bounding-set=-all", "--inh-caps=-all"] * (os.geteuid() == 0)
        result = subprocess.run(
            [*plainly, BINARY, "--listen", "127.0.0.1:0", flag, value],
            env=environment(),
            cwd=self.new_folder(),
            capture_output=True,
            text=True,
            timeout=PATIENCE_S,
        )
        self.assertEqual(result.returncode, 2, result.stderr)
        self.assertRegex(result.stderr, f"{value}: .*[Pp]ermission denied")

    def test_a_path_without_permission_is_a_wrong_setting(self):
        closed = self.new_folder() / "closed"
        closed.mkdir(mode=0)
        for flag in ("--data", "--tokens", "--config"):
            self.assert_denied(flag, closed / "a")

    def test_a_privileged_port_is_a_wrong_setting(self):
        first_free = Path("/proc/sys/net/ipv4/ip_unprivileged_port_start")
        if not first_free.exists() or int(first_free.read_text()) <= 1:
            self.skipTest("no port needs privileges here")
        self.assert_denied("--listen", "127.0.0.1:1")

    def test_a_busy_port_or_directory_is_named_and_may_pass(self):
        server = self.start_server()
        address = "{}:{}".format(*server.address)
        self.assert_fails_naming(address, "--listen", address, status=1)
        self.assert_fails_naming(str(server.data), "--data", server.data, status=1)
