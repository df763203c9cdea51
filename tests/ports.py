"""Free loopback ports, for the tests and benchmarks that start other programs."""

import contextlib
import socket
from collections.abc import Iterable

# Below the ports that the kernel gives out, so that nothing else takes one meanwhile.
FIXED_PORTS = range(21000, 30000)


def _bind_all(ports: Iterable[int]) -> list[int]:
    with contextlib.ExitStack() as held:
        listeners = [held.enter_context(socket.create_server(("127.0.0.1", p))) for p in ports]
        bound = [listener.getsockname()[1] for listener in listeners]
    return bound


def free_ports(count: int, *, consecutive: bool = False) -> list[int]:
    """Distinct ports that were free a moment ago."""
    if not consecutive:
        return _bind_all([0] * count)
    for first in FIXED_PORTS[::count]:
        with contextlib.suppress(OSError):
            return _bind_all(range(first, first + count))
    raise OSError(f"there are no {count} consecutive free ports")
