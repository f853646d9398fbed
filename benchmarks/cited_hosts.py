"""Loopback hosts for pages to cite, some of them slow, blocking or without honest errors.

Each host has an address of its own in 127.0.0.0/8, since limits go by the host. A path says what
is true of it: it is alive if it holds the word `live`.
"""

import asyncio
import threading
import time
from collections import defaultdict
from contextlib import contextmanager

from aiohttp import web

FRONT = "<title>Home</title><h1>Home</h1>Welcome to our site."


def html(text, **more):
    return web.Response(text=text, content_type="text/html", **more)


async def answer(kind, path):
    if kind == "slow":
        await asyncio.sleep(0.2)
    if path == "/robots.txt":
        return web.Response(text="User-agent: *\nDisallow: /" * (kind == "forbidding"))
    if kind == "hanging":
        await asyncio.sleep(60)
    if kind in ("blocking", "throttling"):
        return web.Response(status=403 if kind == "blocking" else 429)
    if path == "/":
        return html(FRONT)
    if "live" in path:
        return html(f"<title>On {path}</title><h1>On {path}</h1>What was cited.")
    if kind == "soft":
        return html(f"<title>Sorry</title><h1>Page not found</h1>There is no {path} here.")
    if kind == "homing":
        return web.Response(status=302, headers={"Location": "/"})
    return web.Response(status=410 if path.endswith("0") else 404)


class Hosts:
    """`origins` has one entry for each of `kinds`, and `log` each origin's times and requests."""

    def __init__(self, kinds):
        self.kinds, self.origins, self.log = kinds, [], defaultdict(list)

    async def start(self):
        async def handle(request):
            host, port = request.transport.get_extra_info("sockname")
            origin = f"http://{host}:{port}"
            self.log[origin].append((time.monotonic(), request.path_qs, dict(request.headers)))
            return await answer(self.kinds[self.origins.index(origin)], request.path)

        server = web.Server(handle, access_log=None, handler_cancellation=True)
        runner = web.ServerRunner(server, shutdown_timeout=0.1)
        await runner.setup()
        for number in range(len(self.kinds)):
            await web.TCPSite(runner, f"127.0.1.{number + 1}", 0).start()
        self.origins = sorted(
            (f"http://{host}:{port}" for host, port in runner.addresses),
            key=lambda origin: int(origin.split(".")[3].partition(":")[0]),
        )
        return runner


@contextmanager
def serving(kinds):
    hosts, loop = Hosts(kinds), asyncio.new_event_loop()
    thread = threading.Thread(target=loop.run_forever, daemon=True)
    thread.start()
    try:
        runner = asyncio.run_coroutine_threadsafe(hosts.start(), loop).result()
        try:
            yield hosts
        finally:
            asyncio.run_coroutine_threadsafe(runner.cleanup(), loop).result()
    finally:
        loop.call_soon_threadsafe(loop.stop)
        thread.join()
        loop.close()
