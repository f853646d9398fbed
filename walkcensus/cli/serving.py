"""The command that runs the mock server."""

import signal
import time
from typing import Any

import walkcensus
from walkcensus.cli.console import say
from walkcensus.cli.flags import taking
from walkcensus.cli.lab import GraphName
from walkcensus.options.declaring import declared
from walkcensus.options.mock import ServeOptions


@taking(declared(ServeOptions))
def serve(graph: GraphName, **options: Any) -> None:
    """Serve a graph on loopback as a MediaWiki, a website and the preset APIs."""
    with walkcensus.serve(graph, keep_log=False, **options) as server:
        print(server.api_url, flush=True)
        say(
            f"Serving {len(server.pages):,} pages; as a website at {server.site_url}. Ctrl-C stops."
        )
        signal.signal(signal.SIGTERM, signal.default_int_handler)
        while True:
            time.sleep(3600)  # on Windows, Ctrl-C ends a sleep but not a wait for a lock
