"""nginx and Redis, each on a free loopback port with its own configuration and directory."""

import contextlib
import csv
import os
import shutil
import socket
import subprocess
import tempfile
import time
from collections.abc import Iterator, Sequence
from pathlib import Path

from framework import PATIENCE_S, BenchError
from ports import free_ports

NGINX_CONFIGURATION = """
daemon off;
user root;  # for a run as root, whose files are private; ignored otherwise
worker_processes 1;
pid nginx.pid;
events {{}}
http {{
    access_log off;
    keepalive_requests 1000000000;
    client_body_temp_path .; proxy_temp_path .; fastcgi_temp_path .;
    uwsgi_temp_path .; scgi_temp_path .;
    server {{
        listen 127.0.0.1:{port};
        {content}
    }}
}}
"""
NGINX_SHORT_REPLY = """default_type application/json; return 200 '{"value":7}\\n';"""
NGINX_FILES = 'root "{}"; sendfile on; tcp_nopush on; open_file_cache max=1000;'


@contextlib.contextmanager
def _serving(command: Sequence[str], folder: Path, port: int) -> Iterator[None]:
    program = shutil.which(command[0], path=f"{os.environ['PATH']}:/usr/sbin") or command[0]
    log = folder / "log"
    with log.open("w") as output:
        process = subprocess.Popen(
            [program, *command[1:]], cwd=folder, stdout=output, stderr=output
        )
    try:
        deadline_s = time.monotonic() + PATIENCE_S
        while True:
            with contextlib.suppress(ConnectionRefusedError):
                socket.create_connection(("127.0.0.1", port)).close()
                break
            if process.poll() is not None or time.monotonic() > deadline_s:
                raise BenchError(f"{command[0]} did not start:\n{log.read_text()}")
            time.sleep(0.01)
        yield
    finally:
        process.terminate()
        process.wait()


@contextlib.contextmanager
def nginx(work: Path, files: Path | None = None) -> Iterator[str]:
    """One worker that serves `files`, or else always the same short reply. Yields its URL."""
    folder, port = Path(tempfile.mkdtemp(dir=work)), free_ports(1)[0]
    content = NGINX_FILES.format(files) if files else NGINX_SHORT_REPLY
    (folder / "nginx.conf").write_text(NGINX_CONFIGURATION.format(port=port, content=content))
    with _serving(["nginx", "-p", str(folder), "-c", "nginx.conf", "-e", "stderr"], folder, port):
        yield f"http://127.0.0.1:{port}"


@contextlib.contextmanager
def redis(work: Path) -> Iterator[int]:
    """Syncs its log before every reply. Yields its port."""
    folder, port = Path(tempfile.mkdtemp(dir=work)), free_ports(1)[0]
    command = ["redis-server", "--bind", "127.0.0.1", "--port", str(port), "--save", ""]
    with _serving([*command, "--appendonly", "yes", "--appendfsync", "always"], folder, port):
        yield port


def redis_sets_per_second(port: int, count: int, connections: int) -> float:
    command = ["redis-benchmark", "-h", "127.0.0.1", "-p", str(port), "--csv", "-t", "set"]
    command += ["-r", "1000000", "-n", str(count), "-c", str(connections)]
    result = subprocess.run(command, capture_output=True, text=True, check=True, timeout=PATIENCE_S)
    return float(next(csv.DictReader(result.stdout.splitlines()))["rps"])
