"""A machine for deploy/packages.sh to install on, which needs neither root nor a network."""

import os
from pathlib import Path

from .server import environment

SERVICE_COMMANDS = ("deb-systemd-helper", "deb-systemd-invoke", "invoke-rc.d", "update-rc.d")
PROGRAMS = ("apt-cache", "apt-config", "apt-get", "dpkg", "dpkg-query", "id", "sudo")


class Machine:
    """Its apt offers every package, once it has fetched its lists. Files in `folder` change that.

    absent/NAME     apt does not offer the package
    broken/NAME     it cannot be configured
    services/NAME   it enables and starts a service
    status/NAME     dpkg's word for its state
    dependencies    the packages that every installation brings or upgrades
    lists           the lists have been fetched
    nodesource      its nodejs includes npm
    offline         no source answers; with dead-source, only one does not
    pause-STEP      apt makes `paused` at "download" or "configure", and waits for this file to go
    uid             the user's
    """

    def __init__(self, folder):
        self.folder = folder
        for name in "absent", "bin", "broken", "services", "status", "tmp":
            (folder / name).mkdir()
        for name in PROGRAMS + SERVICE_COMMANDS:
            (folder / "bin" / name).symlink_to(Path(__file__).with_suffix(".sh"))
        self.write("calls", "dependencies")
        self.write("uid", text="0\n")
        self.has_installed("apt")
        path = f"{folder}/bin:{os.environ['PATH']}"
        self.variables = environment(
            {"MACHINE": folder, "DPKG_ROOT": folder, "PATH": path, "TMPDIR": folder / "tmp"}
        )

    def write(self, *names, text=""):
        for name in names:
            (self.folder / name).parent.mkdir(parents=True, exist_ok=True)
            (self.folder / name).write_text(text)

    def has_installed(self, *packages):
        self.write(*(f"status/{name}" for name in packages), text="installed\n")

    def packages(self, state="installed"):
        files = (self.folder / "status").iterdir()
        return {file.name for file in files if file.read_text().strip() == state} - {"apt"}

    def calls(self, *programs):
        """Of those that change the machine, in order."""
        lines = (self.folder / "calls").read_text().splitlines()
        return [line for line in lines if not programs or line.split()[0] in programs]
