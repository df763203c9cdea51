"""Holds requests and replies against an OpenAPI document. Needs jsonschema."""

import gzip
import json
import re

from jsonschema import Draft202012Validator
from jsonschema.exceptions import best_match

from .client import Refused, query_text

JSON = "application/json"
# These carry the message, and say nothing about an operation.
TRANSPORT_HEADERS = {
    "accept",
    "authorization",
    "connection",
    "content-length",
    "content-type",
    "date",
    "origin",
    "server",
    "transfer-encoding",
    "vary",
    "x-accel-buffering",
    "x-content-type-options",
}
DEFAULT_STATUSES = {408, 431, 500}


def require(condition, problem):
    if not condition:
        raise AssertionError(problem)


def objects_in(node):
    """Yields every JSON object in a tree."""
    if isinstance(node, dict):
        yield node
        node = list(node.values())
    if isinstance(node, list):
        for child in node:
            yield from objects_in(child)


class Contract:
    """`operations` maps an operationId to its method, its path and its description."""

    def __init__(self, text):
        self.document = json.loads(text)
        # The document leaves replies open, so that generated clients survive a new field.
        for schema in objects_in(self.document):
            if schema.get("type") == "object" and "properties" in schema:
                schema.setdefault("additionalProperties", False)
        self.operations = {}
        for path, item in self.document["paths"].items():
            shared = item.pop("parameters", [])
            for method, operation in item.items():
                name = operation["operationId"]
                require(name not in self.operations, f"two operations are named {name}")
                listed = shared + operation.get("parameters", [])
                operation["parameters"] = [self.resolve(each) for each in listed]
                self.operations[name] = (method.upper(), path, operation)

    def resolve(self, node):
        if "$ref" not in node:
            return node
        target = self.document
        for key in node["$ref"].split("/")[1:]:
            target = target[key]
        return target

    def check(self, value, schema, what):
        validator = Draft202012Validator(schema | {"components": self.document["components"]})
        if error := best_match(validator.iter_errors(value)):
            raise AssertionError(f"{what}, at {list(error.absolute_path)}: {error.message}")

    def check_text(self, text, schema, what):
        is_text = self.resolve(schema).get("type") == "string"
        self.check(text if is_text else json.loads(text), schema, what)

    def check_content(self, media_type, body, content, what):
        require(media_type in content, f"{what} may not be {media_type}")
        if media_type == JSON:
            self.check(json.loads(body), content[JSON]["schema"], what)

    def check_request(self, name, arguments, headers, body):
        operation = self.operations[name][2]
        parameters = {each["name"]: each for each in operation["parameters"]}
        for key, value in (arguments | headers).items():
            if key.lower() not in TRANSPORT_HEADERS:
                require(key in parameters, f"{name} has no parameter {key}")
                require((parameters[key]["in"] == "header") == (key in headers), f"{key} misplaced")
                self.check(value, parameters[key]["schema"], f"{key} of {name}")
        for key, parameter in parameters.items():
            require(key in arguments or not parameter.get("required"), f"{name} needs {key}")
        require((body is not None) == ("requestBody" in operation), f"{name}: a body or none?")
        if body is not None:
            content = operation["requestBody"]["content"]
            plain = inflate(body, headers.get("Content-Encoding"))
            self.check_content(headers["Content-Type"], plain, content, f"the body of {name}")

    def check_head(self, name, reply):
        """Returns the description of the reply's content."""
        what = f"the {reply.status} of {name}"
        responses = self.operations[name][2]["responses"]
        key = "default" if reply.status in DEFAULT_STATUSES else str(reply.status)
        require(key in responses, f"{what} is not described: {reply.body[:200]}")
        response = self.resolve(responses[key])
        described = {
            key.lower(): self.resolve(header) for key, header in response.get("headers", {}).items()
        }
        for key, text in reply.headers.items():
            if key.lower() not in TRANSPORT_HEADERS:
                require(key.lower() in described, f"{what} has the undescribed header {key}")
                self.check_text(text, described[key.lower()]["schema"], f"{key} in {what}")
        for key, header in described.items():
            require(key in reply.headers or not header.get("required"), f"{what} lacks {key}")
        return response.get("content")

    def check_reply(self, name, reply):
        what = f"the {reply.status} of {name}"
        if content := self.check_head(name, reply):
            body = inflate(reply.body, reply.headers["Content-Encoding"])
            self.check_content(reply.headers.get_content_type(), body, content, what)
        else:
            require(not reply.body, f"{what} has a body")


def inflate(body, coding):
    return gzip.decompress(body) if coding == "gzip" else body


class Caller:
    """Calls operations by name. `seen` gathers each one's name with the statuses it gave."""

    def __init__(self, contract, client, **defaults):
        self.contract = contract
        self.seen = set()
        self._client = client
        self._defaults = defaults

    def __call__(self, name, body=None, headers=None, status=200, valid=True, **arguments):
        """Arguments fill in the path and then the query. The reply must have `status`.

        The document must accept the request, or if it is not `valid`, refuse it.
        """
        method, path, _ = self.contract.operations[name]
        in_path = re.findall(r"{(\w+)}", path)
        arguments = {
            key: self._defaults[key] for key in in_path if key in self._defaults
        } | arguments
        headers = dict(headers or {})
        if body is not None and not isinstance(body, bytes):
            body = json.dumps(body).encode()
        if body is not None:
            headers.setdefault("Content-Type", JSON)
        try:
            self.contract.check_request(name, arguments, headers, body)
        except AssertionError:
            if valid:
                raise
        else:
            require(valid, f"the document accepts this faulty {name}: {arguments} {body}")
        path = path.format(**{key: query_text(arguments.pop(key)) for key in in_path})
        try:
            reply = self._client.request(method, path, body, headers, **arguments)
        except Refused as refusal:
            reply = refusal.reply
        require(reply.status == status, f"{name} gave {reply.status}: {reply.body[:400]}")
        self.contract.check_reply(name, reply)
        self.seen.add((name, status))
        return reply
