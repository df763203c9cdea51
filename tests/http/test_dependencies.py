"""What deploy/packages.sh installs, and that it enables nothing, on a make-believe machine."""

import os
import signal
import subprocess

from support import ROOT, Test
from support.client import PATIENCE_S
from support.fake_apt import SERVICE_COMMANDS, Machine


def disabling(name):
    return [
        f"deb-systemd-helper disable {name}.service",
        f"deb-systemd-helper update-state {name}.service",
        f"deb-systemd-helper --user disable {name}.socket",
        f"deb-systemd-helper --user update-state {name}.socket",
        f"update-rc.d {name} defaults-disabled",
        f"update-rc.d {name} disable",
    ]


class MachineTest(Test):
    def setUp(self):
        super().setUp()
        self.machine = Machine(self.new_folder())

    def start(self, *groups):
        script = subprocess.Popen(
            [ROOT / "deploy/packages.sh", *groups],
            env=self.machine.variables,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            start_new_session=True,
        )
        return self.enterContext(script)

    def install(self, *groups, status=0):
        script = self.start(*groups)
        printed = script.communicate(timeout=PATIENCE_S)[0]
        self.assertEqual(script.returncode, status, printed)
        self.assertEqual(os.listdir(self.machine.folder / "tmp"), [])
        return printed


class Choice(MachineTest):
    def assert_chosen(self, wanted, unwanted):
        self.assertEqual(self.machine.packages() & (wanted | unwanted), wanted)

    def test_the_first_name_that_apt_offers_is_taken(self):
        self.machine.write("absent/libllhttp-dev", "absent/clang-tidy-14")
        self.install("build", "test")
        self.assert_chosen(
            {"node-llhttp", "clang-tidy", "promtool"},
            {"libllhttp-dev", "clang-tidy-14", "prometheus"},
        )

    def test_a_better_name_is_taken_though_a_worse_one_is_installed(self):
        self.machine.write("lists")
        self.machine.has_installed("node-llhttp")
        self.install("build")
        self.assertIn("libllhttp-dev", self.machine.packages())

    def test_what_apt_lacks_is_named_and_the_rest_installed(self):
        self.machine.write("absent/chromium", "absent/chromium-driver")
        self.assertIn("does not offer here:\n  chromium chromium-driver\n", self.install("test"))
        self.assert_chosen({"haproxy"}, {"chromium", "chromium-driver", "dbus-x11"})

    def test_npm_is_installed_unless_nodejs_includes_it(self):
        self.machine.write("nodesource")
        self.install("test")
        self.assert_chosen({"nodejs"}, {"npm"})
        (self.machine.folder / "nodesource").unlink()
        self.install("test")
        self.assertIn("npm", self.machine.packages())

    def test_chromium_gets_a_session_bus_without_a_service(self):
        self.install("test")
        self.assertIn("dbus-x11", self.machine.packages())

    def test_a_desktop_keeps_its_own_session_bus(self):
        self.machine.has_installed("dbus-user-session")
        self.install("test")
        self.assert_chosen({"chromium"}, {"dbus-x11"})

    def test_only_the_first_run_needs_root_even_if_apt_lacks_something(self):
        self.machine.write("uid", text="1000\n")
        self.machine.write("absent/nats-server")
        self.install("cluster")
        self.assertRegex(self.machine.calls("sudo")[-1], r"/install\.sh haproxy$")
        self.machine.write("calls")
        self.assertIn("nats-server", self.install("cluster"))
        self.assertEqual(self.machine.calls(), [])

    def test_with_everything_installed_nothing_is_said_or_done(self):
        self.machine.has_installed("haproxy", "nats-server")
        self.assertEqual((self.install("cluster"), self.machine.calls()), ("", []))

    def test_a_system_without_apt_gets_a_list(self):
        (self.machine.folder / "status/apt").unlink()
        self.assertIn("equivalents of:\n  haproxy nats-server\n", self.install("cluster"))
        self.assertEqual(self.machine.calls(), [])


class Output(MachineTest):
    def test_success_shows_nothing_of_apts_even_with_a_dead_source(self):
        self.machine.write("dead-source")
        self.assertNotRegex(self.install("cluster"), "chatter|Failed")

    def test_a_failed_installation_shows_it(self):
        self.machine.write("broken/haproxy")
        self.assertIn("apt's chatter", self.install("cluster", status=1))

    def test_having_no_network_is_a_failure_and_not_a_lack_of_packages(self):
        self.machine.write("offline")
        self.assertIn("Failed to fetch", self.install("cluster", status=1))


class Services(MachineTest):
    def setUp(self):
        super().setUp()
        self.machine.write("services/nats-server", "services/extra")

    def assert_service_calls(self, expected):
        self.assertEqual(self.machine.calls(*SERVICE_COMMANDS), expected)

    def interrupt(self, step, number):
        self.machine.write(f"pause-{step}")
        script = self.start("cluster")
        self.wait_until((self.machine.folder / "paused").exists, "apt to pause")
        os.killpg(script.pid, number)
        (self.machine.folder / f"pause-{step}").unlink()
        script.communicate(timeout=PATIENCE_S)
        self.assertNotEqual(script.returncode, 0)
        self.assertEqual(os.listdir(self.machine.folder / "tmp"), [])

    def test_neither_a_package_nor_its_dependency_is_enabled_or_started(self):
        self.machine.write("dependencies", text="extra\n")
        self.install("cluster")
        self.assert_service_calls(disabling("nats-server") + disabling("extra"))

    def test_a_package_of_the_users_that_is_upgraded_is_neither_disabled_nor_restarted(self):
        self.machine.has_installed("extra", "nats-server")
        self.machine.write("dependencies", text="extra\n")
        self.install("cluster")
        self.assert_service_calls(
            [
                "deb-systemd-helper enable extra.service",
                "deb-systemd-helper --user enable extra.socket",
                "update-rc.d extra defaults",
            ]
        )

    def test_a_unit_that_the_user_wrote_under_the_same_name_is_not_disabled(self):
        self.machine.write("etc/systemd/system/nats-server.service")
        self.install("cluster")
        self.assert_service_calls(disabling("nats-server")[1:])

    def test_apt_may_remove_nothing(self):
        self.install("cluster")
        self.assertIn(" --no-remove ", self.machine.calls("apt-get")[-1])

    def test_a_failure_leaves_nothing_for_a_later_apt_to_enable(self):
        self.machine.write("broken/haproxy")
        self.install("cluster", status=1)
        self.assertEqual(self.machine.packages(), {"nats-server"})
        self.assertEqual(self.machine.packages("unpacked"), set())
        self.assert_service_calls(disabling("nats-server"))

    def test_a_failure_removes_nothing_of_the_users(self):
        self.machine.has_installed("extra")
        self.machine.write("dependencies", text="extra\n")
        self.machine.write("broken/extra", "broken/haproxy")
        self.install("cluster", status=1)
        self.assertEqual(self.machine.packages("unpacked"), {"extra"})

    def test_an_interrupted_download_installs_nothing(self):
        self.interrupt("download", signal.SIGTERM)
        self.assertEqual(os.listdir(self.machine.folder / "status"), ["apt"])

    def test_an_interrupted_dpkg_is_left_to_finish(self):
        for number in signal.SIGINT, signal.SIGTERM, signal.SIGHUP:
            if signal.getsignal(number) == signal.SIG_IGN:  # as under nohup
                continue
            with self.subTest(number.name):
                self.machine = Machine(self.new_folder())
                self.machine.write("services/nats-server")
                self.interrupt("configure", number)
                self.assertEqual(self.machine.packages(), {"haproxy", "nats-server"})
                self.assertEqual(self.machine.calls("dpkg"), [])
                self.assert_service_calls(disabling("nats-server"))
