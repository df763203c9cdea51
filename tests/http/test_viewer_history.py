"""What the viewer makes of a world's history: the slider, forks, and a cell's data and editor."""

import json
from datetime import datetime

from support import Refused, run_shell, run_voxeld
from support.browser import END, ENTER, ESCAPE, HOME, LEFT, MIDDLE_PIXEL, RIGHT, ViewerTest

RED, GREEN, BLUE = 0xFFFF0000, 0xFF00FF00, 0xFF0000FF
CELL = [0, 0, 0]
MARKUP = "<img src=x onerror=alert(1)>"
# Notes each request, and while `holding` keeps those for the past from being sent.
SPY = """const real = window.fetch;
    Object.assign(window, {asked: [], held: [], holding: arguments[0]});
    window.fetch = async (request) => {
        asked.push(request.url);
        if (holding && /at=|cursor=/.test(request.url)) await new Promise((go) => held.push(go));
        return real(request);
    };"""
# The server ends a page early only after half a million edits.
EMPTY_FIRST_PAGE = """const real = window.fetch;
    window.fetch = (request) => {
        const query = new URL(request.url).searchParams;
        if (!query.has("old") || window.emptied) return real(request);
        window.emptied = true;
        return Promise.resolve(Response.json({changes: [], next: query.get("cursor")}));
    };"""
REFUSE_THE_PAST = """const real = window.fetch, [part, message] = arguments;
    window.fetch = (request) => request.url.includes(part) && request.url.includes("at=")
        ? Promise.resolve(Response.json({error: {message}}, {status: 413}))
        : real(request);"""
KEEP_NOTICES = """const notice = document.querySelector("#notice-text");
    window.notices = "";
    new MutationObserver(() => notices += notice.textContent).observe(notice, {childList: true});"""


class HistoryTest(ViewerTest):
    def setUp(self):
        super().setUp()
        self.page.emulate(900, 640)

    def edit(self, actor, *ops):
        return self.world.post("/edits", {"ops": ops}, headers={"Voxel-Actor": actor}).json

    def paint(self, value, side=1, actor="p1"):
        fill = {"op": "fill", "min": CELL, "max": [side - 1] * 3, "value": value}
        return self.edit(actor, fill)["revision"]

    def paint_three_cubes(self):
        for number, value in enumerate((RED, GREEN, BLUE), 1):
            self.paint(value, 3 + number, f"p{number}")

    def open(self, steps, name="main"):
        self.page.go(f"{self.server.url}/#{name}")
        self.see_steps(steps)
        self.see_picture()

    def property(self, selector, name):
        script = "return document.querySelector(arguments[0])[arguments[1]]"
        return self.page.run(script, selector, name)

    def see_steps(self, count):
        self.wait_until(lambda: self.property("#revision", "max") == str(count), f"{count} steps")

    def see_revision(self, revision):
        shown = f" revision {revision}"
        self.wait_until(lambda: self.page.text("#figures").endswith(shown), shown)
        self.see("#moment", f"Revision {revision} · ")

    def slide(self, keys, revision):
        self.page.press("#revision", keys)
        self.see_revision(revision)

    def see_colour(self, value):
        channels = [bool(value >> shift & 255) for shift in (16, 8, 0)]
        self.wait_until(lambda: self.page.run(MIDDLE_PIXEL) == channels, f"{value:x}")


class Slider(HistoryTest):
    def test_keys_and_buttons_step_through_revisions_with_their_time_and_actor(self):
        self.paint_three_cubes()
        self.paint(BLUE)
        self.paint(RED, 6, MARKUP)
        self.open(5)
        self.see("#moment", f"by {MARKUP}")
        self.slide(LEFT, 4)
        self.see("#moment", "changed nothing")
        self.slide(LEFT * 2, 2)
        self.see_colour(GREEN)
        made = self.world.get("/changes", since=1).json["changes"][0]["time"]
        self.see("#moment", f"{datetime.fromisoformat(made).astimezone():%M:%S}")
        self.assertRegex(self.property("#revision", "ariaValueText"), "^Revision 2 .* by p2$")
        self.page.click("#later")
        self.see_colour(BLUE)
        self.slide(HOME, 0)
        self.see("#placeholder", "This world was empty")
        self.slide(END, 5)
        self.see("#live", "Live")
        self.page.click("#earlier")
        self.see_revision(4)
        self.assertEqual(self.page.text("#live"), "")

    def test_live_edits_leave_the_past_alone_and_it_cannot_be_edited(self):
        self.paint_three_cubes()
        self.open(3)
        self.page.click("#erase")
        self.slide(LEFT, 2)
        self.see_colour(GREEN)
        self.paint(RED, 7)
        self.see_steps(4)
        self.see("#worlds", "343 voxels · revision 4")
        self.see_picture()
        self.see_revision(2)
        self.see_colour(GREEN)
        for control in ("#place", "#erase", "#value", "#merge"):
            self.assertTrue(self.property(control, "disabled"), control)
        self.page.click("#picture")
        self.see("#inspector", "#00ff00")
        self.page.click("#present")
        self.see_revision(4)
        self.see_colour(RED)
        self.assertNotIn("at=", self.page.text("#curl"))
        self.page.click("#erase")
        self.page.click("#picture")
        self.see("#figures", "342 voxels")

    def test_a_file_dropped_on_an_empty_past_becomes_a_new_world(self):
        self.expected_failures = ["404"]
        self.paint(RED)
        self.open(1)
        self.slide(HOME, 0)
        self.drop("one.csv", b"1,2,3,4\n")
        self.see("#notice", "Imported one.csv into one")
        self.assertEqual(self.world.info()["revision"], 1)

    def test_downloads_and_commands_are_of_the_revision_shown(self):
        self.paint_three_cubes()
        self.open(3)
        self.slide(LEFT * 2, 1)
        self.assertRegex(self.page.text("#curl"), r"render\.png\?.*&at=1'")
        self.page.click("#picture")
        self.see("#inspector", "#ff0000")
        self.assertEqual(json.loads(run_shell(self.page.text("#curl"), "."))["value"], RED)
        folder = self.new_folder()
        self.page.download_to(folder)
        self.page.click("#format [value=json]")
        self.page.click("#export")
        self.wait_until((folder / "main-r1.json").exists, "the file")
        rows = json.loads((folder / "main-r1.json").read_text())
        self.assertEqual([row[3] for row in rows], [RED] * 64)
        self.assertIn("at=1", self.page.text("#curl"))

    def test_a_drag_does_not_pile_up_requests(self):
        for value in range(1, 101):
            self.paint(value)
        self.open(100)
        self.page.run(SPY, True)
        self.page.stroke("#revision", [(x, 0) for x in range(150, -150, -10)])
        revision = int(self.property("#revision", "value"))
        self.assertLess(revision, 30)
        self.assertLessEqual(self.page.run("return held.length"), 2)
        self.page.run("holding = false; held.forEach((go) => go())")
        self.see_revision(revision)
        self.see_picture()
        self.assertLess(len(self.page.run("return asked")), 12)

    def test_a_revision_that_is_refused_is_not_passed_off_as_shown(self):
        self.paint_three_cubes()
        self.open(3)
        self.page.run(REFUSE_THE_PAST, "render.png", "too large")
        self.slide(LEFT, 2)
        self.see("#notice", "Could not draw the world: too large")
        self.assertTrue(self.property("#picture", "hidden"))
        self.page.run(REFUSE_THE_PAST, "main?", "too large")
        self.page.press("#revision", LEFT)
        self.see("#notice", "Could not show revision 1: too large")
        self.see_revision(2)
        self.assertEqual(self.property("#revision", "value"), "2")
        self.slide(END, 3)
        self.see_picture()
        self.assertEqual(self.page.text("#notice"), "")

    def test_a_re_created_world_has_only_its_own_revisions(self):
        self.expected_failures = ["404", "410"]
        self.paint_three_cubes()
        self.open(3)
        self.slide(LEFT, 2)
        self.world.delete()
        first, _ = self.paint(RED), self.paint(GREEN)
        self.see_steps(1)
        self.slide(HOME, first)
        self.see_colour(RED)

    def is_kept(self, revision):
        try:
            return bool(self.world.get(at=revision))
        except Refused as refusal:
            self.assert_error(refusal.reply, 410, "history_gone")
            return False

    def test_a_revision_that_is_trimmed_while_shown_gives_way_to_one_that_is_kept(self):
        self.expected_failures = ["410", "net::ERR_", "503"]
        self.server.flags = ["--history-size", "8K", "--listen", self.server.url.split("//")[1]]
        self.server.restart()
        self.paint_three_cubes()
        self.open(3)
        self.slide(LEFT * 2, 1)
        self.page.run(KEEP_NOTICES)  # a picture that the restart cuts off has a notice too
        for _ in range(100):
            self.world.insert(self.random_rows(40, 60, range(1, 1 << 30)))
        self.server.restart()  # after which nothing is left to trim
        warning = "The history no longer has revision"
        self.wait_until(lambda: warning in self.page.run("return notices"), "the warning")
        oldest = next(filter(self.is_kept, range(104)))
        self.see_steps(103 - oldest)
        self.slide(HOME, oldest)

    def test_a_revision_that_expires_in_a_quiet_world_is_left_when_it_is_next_drawn(self):
        self.expected_failures = ["410"]
        self.server.flags = ["--history", "6s"]
        self.server.restart()
        self.world.put()
        self.open(0)
        self.paint_three_cubes()
        self.see_steps(3)
        self.slide(LEFT, 2)
        self.see_colour(GREEN)
        self.wait_until(lambda: not self.is_kept(2), "the history to expire")
        self.page.press("#picture", LEFT)
        self.see("#notice", "no longer has revision 2. This is the present.")
        self.see_colour(BLUE)

    def restore(self):
        backup = self.new_folder() / "backup"
        backup.write_bytes(self.api.get("/v1/backup").body)
        self.server.stop()
        for file in self.server.data.iterdir():
            file.unlink()
        self.assertEqual(run_voxeld("restore", backup, self.server.data).returncode, 0)
        self.server.start()

    def test_the_revisions_that_restores_skipped_take_no_room(self):
        self.expected_failures = ["410"]
        revisions = [0]
        for count in (5, 1, 3):
            revisions += [self.paint(len(revisions) * 10 + each) for each in range(count)]
            self.restore()
        self.assertGreater(revisions[-1], 10**15)
        self.open(9)
        for revision in reversed(revisions[1:-1]):
            self.slide(LEFT, revision)
            self.see("#moment", "by p1")
        self.slide(RIGHT * 4, revisions[5])
        self.page.click("#picture")
        self.see("#found-edit", "in revision 5")
        self.paint(RED)
        self.see_steps(10)

    def test_a_fork_that_was_first_edited_after_a_restore_starts_before_it(self):
        self.expected_failures = ["410"]
        self.paint(RED)
        self.world = self.api.world("copy")
        first = self.world.put(**{"from": "main"}).json["revision"]
        self.restore()
        self.paint(BLUE)
        self.open(1, "copy")
        self.slide(HOME, first)
        self.see_colour(RED)


class Fork(HistoryTest):
    def fork(self, name):
        self.page.click("#fork")
        self.page.fill("#fork-name", name + ENTER)

    def test_the_revision_shown_is_forked_and_opened_with_no_earlier_history(self):
        self.paint_three_cubes()
        self.open(3)
        self.page.click("#up option:last-child")
        self.slide(LEFT, 2)
        self.fork("copy")
        self.see("#world-name", "copy")
        self.assertIn("/copy?from=main&at=2", self.page.text("#curl"))
        self.see("#live", "Live")
        self.see_revision(4)
        self.assertTrue(self.property("#revision", "disabled"))
        self.assertEqual(self.property("#up", "value"), "z")
        self.assert_same_cells(self.api.world("copy").read(), self.world.read(at=2))
        self.api.world("copy").insert([(9, 9, 9, 1)])
        self.see_steps(1)
        self.slide(HOME, 4)

    def test_the_present_is_forked_unless_the_user_cancels(self):
        self.paint_three_cubes()
        self.open(3)
        self.page.click("#fork")
        self.page.fill("#fork-name", "unwanted" + ESCAPE)
        self.fork("copy")
        self.see("#worlds", "copy")
        self.assertNotIn("unwanted", self.page.text("#worlds"))
        self.assert_same_cells(self.api.world("copy").read(), self.world.read())

    def test_a_refusal_is_shown_as_text_beside_the_name(self):
        self.expected_failures = ["400", "409"]
        self.page.emulate(360, 740)
        self.paint(RED)
        self.open(1)
        self.slide(LEFT, 0)
        self.fork("main")
        with self.refused(409) as caught:
            self.world.put(**{"from": "main"})
        self.see("#fork-error", caught.exception.reply.json["error"]["message"])
        self.page.fill("#fork-name", MARKUP + ENTER)
        self.see("#fork-error", "is no world name")
        # The server quotes a name as it was sent, with its markup escaped.
        self.page.run(REFUSE_THE_PAST, "from=", MARKUP)
        self.page.click("#fork-confirm")
        self.see("#fork-error", MARKUP)


class Inspect(HistoryTest):
    def write_data(self, actor, text):
        body = f'{{"ops":[{{"op":"data","cell":{CELL},"data":{text}}}]}}'
        self.world.post("/edits", body, headers={"Voxel-Actor": actor})

    def test_data_keeps_its_digits_and_markup_stays_text_on_a_narrow_screen(self):
        self.page.emulate(360, 900, "dark")
        self.paint(RED)
        sign = json.dumps(MARKUP + '"},\\')
        items = '[{"data":1.10,"n":[1e400]},[]]'
        self.write_data(MARKUP, f'{{"id":{2**63 - 1},"sign":{sign},"items":{items}}}')
        self.paint(BLUE)
        self.open(3)
        self.slide(LEFT, 2)
        self.page.click("#picture")
        self.see("#found-edit", f"by {MARKUP}")
        lines = ["{", '  "id": 9223372036854775807,', f'  "sign": {sign},', '  "items": [']
        lines += ['    {"data": 1.10, "n": [1e400]},', "    []", "  ]", "}"]
        self.assertEqual(self.page.text("#found-data").split("\n"), lines)
        self.assertEqual(self.page.run("return document.querySelector('main img')"), None)
        self.assertLessEqual(self.property("html", "scrollWidth"), 360)

    def test_the_cell_and_its_last_edit_follow_the_slider(self):
        self.paint(5, actor="p1")
        self.write_data("p2", "0")
        self.write_data("p3", "null")
        self.paint(RED, actor="p4")
        self.open(4)
        self.page.click("#picture")
        for actor, what, data in [
            ("p4", "Changed from value 5 in revision 4", ""),
            ("p3", "Data removed in revision 3", ""),
            ("p2", "Data written in revision 2", "0"),
            ("p1", "Placed in revision 1", ""),
        ]:
            self.see("#found-edit", f"by {actor}")
            self.assertIn(what, self.page.text("#found-edit"))
            self.assertEqual(self.page.text("#found-data"), data)
            self.page.press("#revision", LEFT)
        self.see("#found-value", "Empty")
        self.see("#found-edit", "Not changed since the start of the history")

    def test_a_click_that_is_answered_after_the_slider_has_moved_is_dropped(self):
        self.paint_three_cubes()
        self.open(3)
        self.slide(LEFT, 2)
        self.see_picture()
        self.page.run(SPY, True)
        self.page.click("#picture")
        self.wait_until(lambda: self.page.run("return held.length"), "the ray")
        self.page.run("holding = false")
        self.slide(END, 3)
        self.page.run("held.forEach((go) => go())")
        self.page.press("#picture", "+")
        self.see_picture()
        self.assertEqual(self.page.text("#inspector"), "")

    def test_the_last_edit_is_found_behind_palette_edits_and_an_empty_page(self):
        self.paint(RED, 40, "builder")
        for number in range(45):
            self.world.put("/palette", {"palette": {"1": {"name": f"stone {number}"}}})
        self.open(46)
        self.page.run(EMPTY_FIRST_PAGE)
        self.page.click("#picture")
        self.see("#found-edit", "Placed in revision 1\n")
        self.see("#found-edit", "by builder")
        self.assertTrue(self.page.run("return emptied"))
