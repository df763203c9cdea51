"""The manual's table of errors lists the codes that the sources give, under their statuses."""

import re

from support import ROOT, Test

STATUSES = {
    "INVALID": 400,
    "UNAUTHORIZED": 401,
    "FORBIDDEN": 403,
    "NOT_FOUND": 404,
    "CONFLICT": 409,
    "GONE": 410,
    "PRECONDITION_FAILED": 412,
    "TOO_LARGE": 413,
    "DAMAGED": 500,
    "IO": 500,
    "UNAVAILABLE": 503,
    "NO_MEMORY": 503,
    "NO_SPACE": 507,
}
OWN_STATUS = {"method_not_allowed": 405, "request_timeout": 408, "headers_too_large": 431}
# The sources choose between these at run time, where the pattern below does not see them.
CHOSEN = {(409, "data_mismatch"), (409, "record_mismatch")}
COMMAND_LINE = ("server/admin", "server/app", "server/config", "server/main.c")
# Of starting up, or of the tests' validators.
NEVER_SENT = """
    bad_backup bad_setting bad_tokens broken_tree cannot_listen damaged_index in_use invariant
    newer_format no_nats no_randomness no_threads unshared_world
""".split()


def codes_in_sources():
    text = "".join(
        path.read_text()
        for layer in ("lib", "proto", "server")
        for path in (ROOT / layer).rglob("*.[ch]")
        if not str(path.relative_to(ROOT)).startswith(COMMAND_LINE)
    )
    for name, literal in re.findall(r'#define (\w+) ("[a-z_]+")', text):
        text = text.replace(name, literal)
    return {
        (OWN_STATUS.get(code, STATUSES[kind]), code)
        for kind, code in re.findall(r'VX_([A-Z_]+),\s*"([a-z0-9_]+)",', text)
        if kind in STATUSES and code not in NEVER_SENT
    } | {(status, code) for status, code in CHOSEN if f'"{code}"' in text}


class Manual(Test):
    def test_the_listed_codes_are_exactly_those_that_a_client_can_get(self):
        manual = (ROOT / "docs/use/errors.md").read_text()
        listed = {
            (int(status), code)
            for status, codes in re.findall(r"^\| ([45]\d\d) \|(.*?)\|", manual, re.MULTILINE)
            for code in re.findall(r"`(\w+)`", codes)
        }
        self.assertEqual(listed, codes_in_sources())
