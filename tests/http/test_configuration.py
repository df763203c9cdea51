"""The command line, the environment and the INI file."""

from support import ROOT, Refused, Test, run_voxeld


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


class CommandLine(Test):
    def assert_fails_naming(self, text, *arguments, env=None):
        folder = self.new_folder()
        env = {"VOXELD_LISTEN": "127.0.0.1:0"} | (env or {})
        result = run_voxeld(*arguments, env=env, cwd=folder)
        self.assertGreater(result.returncode, 0, result.stderr)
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

    def test_unusable_paths_are_named(self):
        self.assert_fails_naming("absent.ini", "--config", "absent.ini")
        self.assert_fails_naming("plain-file", "--data", self.new_file("plain-file", "text"))

    def test_a_busy_port_is_named(self):
        host, port = self.start_server().address
        self.assert_fails_naming(f"{host}:{port}", "--listen", f"{host}:{port}")
