"""The mock graph server, on a real socket."""

import re
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import Any, Unpack
from urllib.parse import parse_qsl, unquote, urlsplit

from storage.errors import InputError
from walkcensus.lab.mock.faults import Faults, MockReply, html_answer, json_answer, odd_answer
from walkcensus.lab.mock.pages import ServedPages
from walkcensus.lab.mock.rendering import skinned
from walkcensus.lab.mock.shapes import ROUTES, Call, blog_answer, site_answer
from walkcensus.lab.mock.wiki_api import answer_query
from walkcensus.lab.models.registry import known_graph
from walkcensus.lab.models.wiki import as_wiki
from walkcensus.options.declaring import declared, parsed
from walkcensus.options.files import file_options
from walkcensus.options.lab import ServeOptions

API_PATHS = ("/w/api.php", "/api.php")
_WIKI_PAGE = (
    '<!DOCTYPE html><title>Mock wiki</title><link rel="EditURI" href="/w/api.php?action=rsd">'
    '<p>The API is at /w/api.php, and the same graph is <a href="/site/">a website</a>.'
)


def route(pages: ServedPages, origin: str, target: str) -> MockReply:
    parts = urlsplit(target)
    path, params = parts.path, dict(parse_qsl(parts.query, keep_blank_values=True))
    if path in API_PATHS:
        return json_answer(answer_query(pages, params))
    if path == "/" or path.startswith("/wiki/"):
        return html_answer(_WIKI_PAGE + skinned(pages, unquote(path.removeprefix("/wiki/"))))
    if answer := site_answer(pages, origin, path) or blog_answer(pages, origin, path):
        return answer
    for pattern, respond in ROUTES.items():
        if found := re.fullmatch(pattern, path):
            return respond(Call(pages, origin + path, params), *found.groups())
    return html_answer("<h1>Not found</h1>", 404)


_HANG_SECONDS, _DRIP_SECONDS = 300.0, 0.5


@dataclass(frozen=True)
class LoggedRequest:
    time: float
    target: str
    headers: dict[str, str]
    fault: str | None


class MockServer(ThreadingHTTPServer):
    """`pages`, `faults` and `robots` may be changed while it runs. `log` holds the requests."""

    request_queue_size = 256

    def __init__(
        self, port: int, pages: ServedPages, faults: Faults, latency: float, keep_log: bool
    ) -> None:
        self.pages = pages
        self.faults = faults
        self.latency = latency
        self.robots = "User-agent: *\nDisallow:\n"
        self.log: list[LoggedRequest] = []
        self.closing = threading.Event()
        self._keep_log = keep_log
        self._lock = threading.Lock()
        super().__init__(("127.0.0.1", port), _Handler)

    @property
    def url(self) -> str:
        return f"http://127.0.0.1:{self.server_port}"

    @property
    def api_url(self) -> str:
        return self.url + API_PATHS[0]

    @property
    def site_url(self) -> str:
        return f"{self.url}/site/0.html"

    def respond(self, target: str, headers: dict[str, str]) -> tuple[MockReply, str | None]:
        arrived, path = time.time(), target.partition("?")[0]
        with self._lock:
            fault = self.faults.next(target)
            if self._keep_log:
                self.log.append(LoggedRequest(arrived, target, headers, fault))
            self.faults.disturb(fault, self.pages)
            to_site = path.startswith(("/site/", "/wiki/", "/robots.txt")) or path == "/"
            answer = self.faults.answer(fault, to_wiki=path in API_PATHS, to_site=to_site)
            if path == "/robots.txt":
                answer = answer or MockReply(
                    200, self.robots.encode(), {"Content-Type": "text/plain"}
                )
            answer = answer or route(self.pages, self.url, target)
            wait = self.faults.retry_after
            return odd_answer(fault, answer, self.url + target, headers, wait), fault

    def handle_error(self, request: Any, client_address: Any) -> None:
        if not isinstance(sys.exception(), OSError):  # a client that hangs up is no fault
            super().handle_error(request, client_address)


class _Handler(BaseHTTPRequestHandler):
    server: MockServer
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def do_GET(self) -> None:
        answer, fault = self.server.respond(self.path, dict(self.headers))
        headers = answer.headers | {"Content-Length": str(len(answer.body))}
        lines = [f"HTTP/1.1 {answer.status} {HTTPStatus(answer.status).phrase}"]
        head = "\r\n".join([*lines, *(f"{n}: {v}" for n, v in headers.items()), "", ""]).encode()
        self.close_connection |= fault in ("cut", "hang", "drip")
        if self.server.latency or fault == "hang":
            self.server.closing.wait(_HANG_SECONDS if fault == "hang" else self.server.latency)
        if fault == "drip":
            self.wfile.write(head)
            for index in range(len(answer.body)):
                if self.server.closing.wait(_DRIP_SECONDS):
                    return
                self.wfile.write(answer.body[index : index + 1])
        elif fault != "hang":
            whole = head + answer.body
            self.wfile.write(
                whole[: len(head) + len(answer.body) // 2] if fault == "cut" else whole
            )

    def log_message(self, format: str, *args: Any) -> None:
        """Silent: `MockServer.log` holds the requests."""


@contextmanager
def serve(
    graph: Any, *, keep_log: bool = True, **options: Unpack[ServeOptions]
) -> Iterator[MockServer]:
    """Serve a model, an edge list or a graph in memory on loopback, for the length of a `with`."""
    given = parsed(options, declared(ServeOptions))
    failing = Faults(
        given.get("faults", {}),
        given.get("retry_after", 1),
        given.get("seed", 0),
        given.get("always", {}),
    )
    delay, number = given.get("latency", 0), given.get("port", 0)
    pages = ServedPages(as_wiki(known_graph(graph, given.get("nodes"), **file_options(given))))
    try:
        server = MockServer(number, pages, failing, delay, keep_log)
    except OSError as error:
        raise InputError(
            f"Port {number} cannot be used ({error.strerror}). Choose another --port."
        ) from None
    with server:
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        try:
            yield server
        finally:
            server.closing.set()
            server.shutdown()
