"""Headless Chromium, driven over WebDriver, and the base class of the viewer's tests."""

import atexit
import base64
import os
import re
import subprocess
import tempfile
import time
from pathlib import Path

from .case import ServerTest
from .client import PATIENCE_S, Client

ELEMENT_KEY = "element-6066-11e4-a52e-4f735466cecf"
SHIFT, ENTER, ESCAPE = "\ue008", "\ue007", "\ue00c"
END, HOME, LEFT, RIGHT = "\ue010", "\ue011", "\ue012", "\ue014"
DROP = """const data = new DataTransfer();
    data.items.add(new File([new Uint8Array(arguments[1])], arguments[0]));
    document.body.dispatchEvent(new DragEvent("drop", {dataTransfer: data, bubbles: true}));"""
MIDDLE_PIXEL = """const [from, to] = [document.querySelector("canvas"), new OffscreenCanvas(1, 1)];
    to.getContext("2d").drawImage(from, -from.width >> 1, -from.height >> 1);
    return [...to.getContext("2d").getImageData(0, 0, 1, 1).data].slice(0, 3).map(Boolean);"""
FLAGS = [
    "--headless=new",
    "--disable-gpu",
    "--disable-dev-shm-usage",
    # The browser is to reach the test's server and nothing else.
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--no-proxy-server",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]


class Browser:
    """Keeps its files in `folder`. Elements are named by CSS selectors."""

    def __init__(self, folder):
        self._session = ""
        self._client = Client(lambda: self._address)
        self._log = folder / "driver.log"
        with open(self._log, "w") as log:
            self._driver = subprocess.Popen(
                ["chromedriver", "--port=0"],
                env=os.environ | {"HOME": str(folder), "TMPDIR": str(folder)},
                stdout=log,
                stderr=log,
            )

    def start(self):
        deadline = time.monotonic() + PATIENCE_S
        while not (port := re.search(r"successfully on port (\d+)\.", self._log.read_text())):
            if self._driver.poll() is not None or time.monotonic() > deadline:
                raise AssertionError(f"chromedriver did not start:\n{self._log.read_text()}")
            time.sleep(0.02)
        self._address = ("127.0.0.1", int(port[1]))
        # Chromium refuses to run as root with its sandbox.
        flags = FLAGS + (["--no-sandbox"] if os.geteuid() == 0 else [])
        wanted = {"goog:chromeOptions": {"args": flags}, "goog:loggingPrefs": {"browser": "ALL"}}
        session = self._post("/session", capabilities={"alwaysMatch": wanted})
        self._session = f"/session/{session['sessionId']}"

    def close(self):
        try:
            if self._session:
                self._client.delete(self._session)
        finally:
            self._client.close()
            self._driver.terminate()
            self._driver.wait()

    def _post(self, path, **fields):
        return self._client.post(self._session + path, fields).json["value"]

    def _find(self, selector):
        return self._post("/element", using="css selector", value=selector)

    def _on(self, selector, command, **fields):
        self._post(f"/element/{self._find(selector)[ELEMENT_KEY]}/{command}", **fields)

    def go(self, url):
        self._post("/url", url=url)

    def run(self, script, *arguments):
        return self._post("/execute/sync", script=script, args=arguments)

    def devtools(self, command, **parameters):
        return self._post("/goog/cdp/execute", cmd=command, params=parameters)

    def click(self, selector):
        self._on(selector, "click")

    def press(self, selector, keys):
        self._on(selector, "value", text=keys)

    def fill(self, selector, text):
        self._on(selector, "clear")
        self.press(selector, text)

    def text(self, selector):
        """What the element shows: nothing if it is hidden or missing."""
        script = "const e = document.querySelector(arguments[0]);"
        return self.run(script + "return e && e.checkVisibility() ? e.innerText : ''", selector)

    def stroke(self, selector, *paths, kind="mouse", button=0, release=True):
        """Draws each path with a pointer of its own. A point is pixels from the middle."""
        move = {"type": "pointerMove", "origin": self._find(selector), "duration": 0}
        pointers = []
        for number, path in enumerate(paths):
            actions = [move | {"x": x, "y": y} for x, y in path]
            actions.insert(1, {"type": "pointerDown", "button": button})
            source = {"type": "pointer", "id": f"{kind} {number}", "actions": actions}
            pointers.append(source | {"parameters": {"pointerType": kind}})
        self._post("/actions", actions=pointers)
        if release:
            self.release()

    def release(self):
        self._client.delete(f"{self._session}/actions")

    def scroll(self, selector, pixels):
        turn = {"type": "scroll", "origin": self._find(selector), "x": 0, "y": 0}
        actions = [turn | {"deltaX": 0, "deltaY": pixels}]
        self._post("/actions", actions=[{"type": "wheel", "id": "wheel", "actions": actions}])

    def emulate(self, width, height, scheme="light"):
        size = {"width": width, "height": height, "deviceScaleFactor": 1, "mobile": False}
        self.devtools("Emulation.setDeviceMetricsOverride", **size)
        features = [{"name": "prefers-color-scheme", "value": scheme}]
        # Without a graphics card, an animation takes a core.
        features.append({"name": "prefers-reduced-motion", "value": "reduce"})
        self.devtools("Emulation.setEmulatedMedia", features=features)

    def download_to(self, folder):
        self.devtools("Browser.setDownloadBehavior", behavior="allow", downloadPath=str(folder))

    def screenshot(self):
        return base64.b64decode(self._client.get(f"{self._session}/screenshot").json["value"])

    def take_errors(self):
        """The console's errors since the last call."""
        entries = self._post("/se/log", type="browser")
        return [entry["message"] for entry in entries if entry["level"] == "SEVERE"]


class ViewerTest(ServerTest):
    """Has a `page`. Set SCREENSHOTS to a directory to keep each test's last view."""

    @classmethod
    def setUpClass(cls):
        # Chromium's other processes may still write to its profile just after it has quit.
        folder = tempfile.TemporaryDirectory(ignore_cleanup_errors=True)
        cls.page = Browser(Path(cls.enterClassContext(folder)))
        cls.addClassCleanup(cls.page.close)
        atexit.register(cls.doClassCleanups)  # which unittest skips if it is interrupted
        cls.page.start()

    def setUp(self):
        super().setUp()
        self.expected_failures = []  # of requests, which the browser itself logs
        self.page.emulate(800, 520)

    def tearDown(self):
        if "SCREENSHOTS" in os.environ:
            path = Path(os.environ["SCREENSHOTS"], f"{self._testMethodName}.png")
            path.write_bytes(self.page.screenshot())
        errors = self.page.take_errors()
        self.page.go("about:blank")
        self.page.take_errors()
        for failure in self.expected_failures:
            errors = [each for each in errors if not re.search(f"Failed to load.*{failure}", each)]
        self.assertEqual(errors, [])

    def see(self, selector, text):
        try:
            self.wait_until(lambda: text in self.page.text(selector), f"{text!r} in {selector}")
        except AssertionError as failure:
            failure.add_note(f"The page shows:\n{self.page.text('body')}")
            raise

    def see_picture(self, grade="sharp"):
        selector = f"[aria-busy={str(grade != 'sharp').lower()}] [data-grade={grade}]:not([hidden])"
        script = "return Boolean(document.querySelector(arguments[0]))"
        self.wait_until(lambda: self.page.run(script, selector), f"a {grade} picture")

    def drop(self, name, contents):
        self.page.run(DROP, name, list(contents))
