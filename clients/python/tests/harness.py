"""Puts the package and the server's test support on the path. Import it before either."""

import sys
from pathlib import Path

PACKAGE = Path(__file__).resolve().parents[1]
REPOSITORY = PACKAGE.parents[1]
sys.path[1:1] = [str(PACKAGE / "src"), str(REPOSITORY / "tests"), str(REPOSITORY / "tests/http")]

import numpy as np  # noqa: E402
from ports import free_ports  # noqa: E402
from proxy import Proxy  # noqa: E402
from support import Model, Test  # noqa: E402
from support.client import PATIENCE_S  # noqa: E402

import voxeld  # noqa: E402

ADMIN_TOKEN, READ_TOKEN = "admin-0123456789abcdef", "read-0123456789abcdef"


def model_of(document):
    return Model.from_listing(document.voxels().tolist())


class ClientTest(Test):
    """Has a `server` that keeps its port, a `client` and its unmade `world`.

    `witness` reads the same world without the package.
    """

    FLAGS = ()

    def setUp(self):
        super().setUp()
        self.numbers = np.random.default_rng(self.random.getrandbits(64))
        self.server = self.start_server("--listen", f"127.0.0.1:{free_ports(1)[0]}", *self.FLAGS)
        self.witness = self.server.api.world("main")
        self.client = self.connect(self.server.url)
        self.world = self.client.world("main")

    def connect(self, url, **options):
        return self.enterContext(voxeld.Client(url, **{"timeout": PATIENCE_S} | options))

    def start_proxy(self):
        proxy = Proxy(self.server.address)
        self.addCleanup(proxy.close)
        return proxy

    def require_tokens(self):
        """Restarts the server with ADMIN_TOKEN and READ_TOKEN, and gives the witness the first."""
        tokens = self.new_file("tokens", f"{ADMIN_TOKEN} admin *\n{READ_TOKEN} read *\n")
        self.server.flags += ["--tokens", tokens]
        self.server.restart()
        self.server.api.headers["Authorization"] = f"Bearer {ADMIN_TOKEN}"

    def assert_same_array(self, actual, expected):
        np.testing.assert_array_equal(actual, expected, strict=True)
