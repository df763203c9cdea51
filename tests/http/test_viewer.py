"""The viewer in a real browser."""

import gzip
import math
import re

from support import Client, pack_voxels, run_shell
from support.browser import ENTER, HOME, LEFT, MIDDLE_PIXEL, SHIFT, ViewerTest

RED, BLUE = 0xFFFF0000, 0xFF0000FF
CUBE = {"op": "fill", "min": [0, 0, 0], "max": [4, 4, 4], "value": RED}
HOLD_SHARP_REQUESTS = """const real = window.fetch;
    window.held = [];
    window.fetch = (request) => request.url.includes("quality=2")
        ? new Promise(() => held.push(request)) : real(request);"""


class Viewer(ViewerTest):
    def open_cube(self):
        self.world.post("/edits", {"ops": [CUBE]})
        self.page.go(self.server.url)
        self.see_picture()

    def up(self):
        return self.page.run("return document.querySelector('#up').value")

    def choose_up(self, axis):
        self.page.click(f"#up option:nth-child({'xyz'.index(axis) + 1})")
        self.see("#curl", f"up={axis}")

    def save(self, name, folder):
        self.page.click(f"#format [value={name}]")
        self.page.click("#export")
        self.wait_until(lambda: list(folder.glob(f"*.{name}")), f"the {name} file")
        return next(folder.glob(f"*.{name}"))

    def vox_of(self, voxel):
        model = self.api.world(f"model{voxel[0]}")
        model.insert([voxel])
        return model.get("/voxels", format="vox").body

    def camera(self):
        """The eye and the target of the last move."""
        command = self.page.text("#curl")
        found = (re.search(f"{name}=([^&]+)", command)[1] for name in ("eye", "target"))
        return [[float(number) for number in text.split(",")] for text in found]

    def assert_move(self, kind, action):
        before = self.camera()
        action()
        self.wait_until(lambda: self.camera() != before, f"the camera to {kind}")
        after = self.camera()
        ratio = round(math.dist(*after) / math.dist(*before), 6)
        slide = "orbit" if after[1] == before[1] else "pan"
        self.assertEqual("approach" if ratio < 1 else "retreat" if ratio > 1 else slide, kind)

    def test_a_new_server_leads_to_a_first_world_and_its_first_voxel(self):
        self.page.go(self.server.url)
        self.see("#placeholder", "No worlds yet")
        self.page.fill("#new-name", "main" + ENTER)
        self.see("#placeholder", "This world is empty")
        self.assertEqual(self.page.text("#curl"), f"curl -X PUT {self.server.url}/v1/worlds/main")
        self.see_picture()
        self.page.click("#place")
        self.page.click("#picture")
        self.see("#figures", "1 voxel · 1 × 1 × 1")

    def test_the_worlds_are_listed_in_pages_with_their_figures(self):
        for number in range(21):
            self.api.world(f"w{number:02}").insert((x, 0, 0, 1) for x in range(number * 100))
        self.page.go(self.server.url)
        self.see("#worlds", "w19\n1,900 voxels · revision 1")
        self.page.click("#next")
        self.see("#worlds", "w20")
        self.page.click("#worlds a")
        self.see("#figures", "2,000 voxels")
        self.page.click("#previous")
        self.see("#worlds", "w00")

    def test_mouse_touch_and_keys_orbit_pan_and_zoom(self):
        self.open_cube()
        page, path = self.page, [(0, 0), (30, 10)]
        page.press("#picture", "-")
        self.assert_move("orbit", lambda: page.stroke("#picture", path))
        self.assert_move("pan", lambda: page.stroke("#picture", path, button=2))
        self.assert_move("retreat", lambda: page.scroll("#picture", 200))
        self.assert_move("orbit", lambda: page.press("#picture", LEFT))
        self.assert_move("pan", lambda: page.press("#picture", SHIFT + LEFT))
        self.assert_move("approach", lambda: page.press("#picture", "+"))
        self.assert_move("orbit", lambda: page.stroke("#picture", path, kind="touch"))
        fingers = [(-20, 0), (-60, 0)], [(20, 0), (60, 0)]
        self.assert_move("approach", lambda: page.stroke("#picture", *fingers, kind="touch"))
        self.assertEqual(page.text("#inspector"), "")

    def test_the_picture_is_coarse_while_dragged_and_a_stale_request_is_dropped(self):
        self.open_cube()
        self.page.stroke("#picture", [(0, 0), (40, 0)], release=False)
        self.see_picture("coarse")
        self.page.release()
        self.see_picture("sharp")
        self.page.run(HOLD_SHARP_REQUESTS)
        self.page.press("#picture", HOME)
        self.wait_until(lambda: self.page.run("return held.length"), "a sharp request")
        self.page.press("#picture", LEFT)
        self.assertTrue(self.page.run("return held[0].signal.aborted"))

    def test_a_click_inspects_the_voxel_under_it_whichever_way_is_up(self):
        self.world.put("/palette", {"palette": {str(BLUE): {"name": "<img src=x>"}}})
        self.open_cube()
        self.choose_up("z")
        self.world.insert([(4, 4, 4, BLUE)])
        self.see("#figures", "revision 3")
        self.see_picture()
        height = self.page.run("return document.querySelector('canvas').clientHeight")
        self.page.stroke("#picture", [(height * 43 // 100, -height * 31 // 100)])
        self.see("#inspector", "<img src=x> · #0000ff")
        self.see("#inspector", "at 4, 4, 4")
        self.page.click("#centre")
        self.assertEqual(self.camera()[1], [4.5] * 3)

    def test_clicks_place_a_colour_or_a_value_and_erase(self):
        self.open_cube()
        self.page.click("#place")
        self.page.fill("#value", "blue")
        self.page.click("#picture")
        self.see("#notice", "must be #rrggbb or a number")
        for count, value in [(126, "#0000ff"), (127, "7")]:
            self.page.fill("#value", value)
            self.page.click("#picture")
            self.see("#figures", f"{count} voxels")
        self.assertEqual(set(self.world.read().values()), {RED, BLUE, 7})
        self.page.click("#erase")
        self.page.press("#picture", ENTER)
        self.see("#figures", "126 voxels")

    def test_a_dropped_file_becomes_a_new_world_or_shows_the_servers_error(self):
        self.expected_failures = ["404", "400"]
        self.open_cube()
        self.drop("main.vox", self.world.get("/voxels", format="vox").body)
        self.see("#world-name", "main-2")
        self.assertEqual(self.up(), "z")
        self.see("#figures", "125 voxels")
        self.page.click("#merge")
        self.drop("more.BIN.gz", gzip.compress(pack_voxels([(9, 9, 9, 1)])))
        self.see("#figures", "126 voxels")
        self.drop("<b>.json", b"[[0, 1.5, 0, 1]]")
        self.see("#notice", "Could not import <b>.json: voxels[0]: y is 1.5")

    def test_an_upload_shows_its_progress(self):
        self.world.put()
        self.page.go(self.server.url)
        self.see("#placeholder", "This world is empty")
        self.page.run(
            """const bar = document.querySelector("progress");
            window.shares = [];
            new MutationObserver(() => bar.hidden || shares.push(bar.position))
                .observe(bar, {attributes: true});"""
        )
        self.drop("one.csv", b"x,y,z,value\n1,2,3,4\n")
        self.see("#notice", "Imported one.csv into main")
        shares = self.page.run("return shares")
        self.assertEqual((shares[0], shares[-1]), (0, -1))

    def test_every_export_can_be_picked_and_imported_again(self):
        self.expected_failures = ["404"]
        self.open_cube()
        folder = self.new_folder()
        self.page.download_to(folder)
        formats = self.api.get("/openapi.json").json["components"]["schemas"]["ExportFormat"]
        for name in formats["enum"]:
            self.save(name, folder)
        mesh = folder / "main.glb"  # the one that cannot be imported
        self.assertEqual(mesh.read_bytes(), self.world.get("/voxels", format="glb").body)
        mesh.unlink()
        for number, path in enumerate(sorted(folder.iterdir()), 2):
            self.page.press("#file", str(path))
            self.see("#world-name", f"main-{number}")
            copy = self.api.world(f"main-{number}")
            if path.suffix in (".vox", ".schem"):  # which are turned, or hold names
                self.assertEqual(len(copy.read()), 125)
            else:
                self.assert_same_cells(copy.read(), self.world.read())

    def test_a_saved_file_is_turned_from_the_worlds_up_axis(self):
        self.open_cube()
        for up, name in [("z", "glb"), ("y", "vox"), ("z", "schem")]:
            self.choose_up(up)
            folder = self.new_folder()
            self.page.download_to(folder)
            turned = self.world.get("/voxels", format=name, up=up).body
            self.assertEqual(self.save(name, folder).read_bytes(), turned)
            self.assertIn(f"up={up}", self.page.text("#curl"))

    def test_added_files_are_turned_to_the_worlds_up_axis(self):
        self.open_cube()
        self.page.click("#merge")
        paths = [self.new_folder() / "tower.vox" for _ in range(2)]
        for x, path in enumerate(paths, 10):
            path.write_bytes(self.vox_of((x, 2, 30, BLUE)))
        self.page.press("#file", "\n".join(map(str, paths)))
        self.see("#figures", "127 voxels")
        self.assertLessEqual({(10, 30, -3), (11, 30, -3)}, set(self.world.read()))
        self.assertEqual(self.up(), "y")

    def test_an_empty_world_keeps_an_up_axis_that_was_chosen(self):
        self.world.put()
        self.page.go(self.server.url)
        self.see("#placeholder", "This world is empty")
        self.choose_up("z")
        self.choose_up("y")
        self.drop("tower.vox", self.vox_of((1, 2, 30, BLUE)))
        self.see("#figures", "1 voxel")
        self.assertEqual((list(self.world.read()), self.up()), ([(1, 30, -3)], "y"))

    def test_the_user_is_told_when_a_file_cannot_be_turned(self):
        self.open_cube()
        self.choose_up("x")
        self.page.download_to(folder := self.new_folder())
        self.save("vox", folder)
        self.see("#notice", "Saved main.vox. It lies on its side")
        self.page.click("#merge")
        self.drop("tower.vox", self.vox_of((1, 2, 30, BLUE)))
        self.see("#notice", "1 voxel changed. It lies on its side")
        self.assertIn((1, 2, 30), self.world.read())
        self.choose_up("z")
        self.drop("dot.binvox", b"#binvox 1\ndim 1 1 1\ndata\n\1\1")
        self.see("#notice", "its format has y up, and cannot be turned to match z")

    def test_a_schematic_says_what_it_could_not_hold(self):
        self.open_cube()
        self.world.post("/edits", {"ops": [{"op": "data", "cell": [0, 0, 0], "data": 7}]})
        self.page.download_to(folder := self.new_folder())
        self.save("schem", folder)
        self.see("#notice", "1 value with no name became the block nearest in colour.")
        self.see("#notice", "The data of 1 cell is no block entity")

    def test_an_empty_region_file_is_imported(self):
        self.expected_failures = ["404"]
        self.open_cube()
        self.drop("r.0.0.mca", b"")
        self.see("#notice", "Imported r.0.0.mca into r.0.0: 0 voxels changed.")

    def test_a_json_export_holds_more_than_one_page(self):
        self.world.post("/edits", {"ops": [CUBE | {"max": [49, 49, 40]}]})
        self.open_cube()
        saved = self.new_folder() / "main.json"
        self.page.download_to(saved.parent)
        self.page.click("#format [value=json]")
        self.page.click("#export")
        self.wait_until(saved.exists, "the file")
        self.assertEqual(
            self.api.world("copy").post("/voxels", saved.read_bytes()).json["changed"], 102500
        )

    def test_the_picture_follows_other_peoples_edits_through_a_restart(self):
        self.expected_failures = ["net::ERR_", "503", "404"]
        self.open_cube()
        self.see("#live", "Live")
        self.world.post("/edits", {"ops": [CUBE | {"value": BLUE}]})
        self.wait_until(lambda: self.page.run(MIDDLE_PIXEL) == [False, False, True], "blue")
        self.server.flags = ["--listen", self.server.url.removeprefix("http://")]
        self.server.stop()
        self.see("#live", "Reconnecting")
        self.server.start()
        self.see("#live", "Live")
        self.world.post("/edits", {"ops": [CUBE]})
        self.wait_until(lambda: self.page.run(MIDDLE_PIXEL) == [True, False, False], "red")
        self.world.delete()
        self.see("#placeholder", "No such world")

    def test_a_token_is_sent_everywhere_but_left_out_of_a_command_that_works(self):
        self.expected_failures = ["401"]
        secret = "s3cret-0123456789abcdef"
        server = self.start_server("--tokens", self.new_file("tokens", f"{secret} write *\n"))
        api = Client(lambda: server.address, {"Authorization": f"Bearer {secret}"})
        self.addCleanup(api.close)
        api.world("main").put()
        self.page.go(server.url)
        self.see("#placeholder", "needs a token")
        self.page.fill("#token", secret + ENTER)
        self.see("#live", "Live")
        self.see("#placeholder", "This world is empty")
        awkward = self.new_file('it\'s $(a) "file".csv', "1,2,3,4\n")
        self.page.press("#file", str(awkward))
        self.see("#figures", "1 voxel")
        self.see_picture()
        command = self.page.text("#curl")
        self.assertNotIn(secret, command)
        self.assertIn('"revision":2', run_shell(f"TOKEN={secret}; {command}", awkward.parent))

    def test_a_dark_narrow_screen_shows_every_control_with_a_name(self):
        self.page.emulate(360, 1100, "dark")
        self.open_cube()
        self.assertLessEqual(self.page.run("return document.documentElement.scrollWidth"), 360)
        background = self.page.run("return getComputedStyle(document.body).backgroundColor")
        self.assertLess(max(map(int, re.findall(r"\d+", background))), 64)
        nodes = self.page.devtools("Accessibility.getFullAXTree")["nodes"]
        roles = {"button", "textbox", "combobox", "radio", "checkbox", "ColorWell"}
        names = [each["name"]["value"] for each in nodes if each["role"]["value"] in roles]
        self.assertGreater(len(names), 12)
        self.assertNotIn("", names)

    def test_the_files_are_served_under_a_strict_policy(self):
        for path in ("/", "/viewer/main.js", "/viewer/style.css"):
            headers = self.api.get(path).headers
            self.assertIn("default-src 'none'", headers["Content-Security-Policy"])
            self.assertEqual(headers.get_all("X-Content-Type-Options"), ["nosniff"])
        with self.refused(404, naming="absent.js"):
            self.api.get("/viewer/absent.js")
