"""Measuring in a child process, since some wikitext takes the parser minutes and it cannot stop."""

import faulthandler
import json
import subprocess
import sys
import threading
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import asdict
from typing import Any

from crawler.wikitext.measures import measure
from crawler.wikitext.names import Names
from storage.errors import WalkcensusError

MOST_SECONDS = 10.0  # for one page; the longest ordinary articles take a fraction of one
_CHILD = f"import sys; sys.path[:] = sys.argv[1:]; from {__name__} import serve; serve()"


class Measurer:
    def __init__(self, names: Names, most_seconds: float = MOST_SECONDS) -> None:
        self._settings = asdict(names), most_seconds
        self._child: subprocess.Popen[bytes] | None = None
        self._lock = threading.RLock()

    def measure(self, texts: Iterable[str]) -> list[dict[str, Any] | None]:
        """None for a text that is too slow to parse. It blocks, and any thread may call it."""
        with self._lock:
            return [self._measure(text) for text in texts]

    def close(self) -> None:
        with self._lock:
            child, self._child = self._child, None
            if child:
                with suppress(OSError), child:
                    child.kill()

    def _measure(self, text: str) -> dict[str, Any] | None:
        if self._child is None:
            # In a session of its own, Ctrl-C does not reach it. It ends when its input does.
            self._child = subprocess.Popen(
                [sys.executable, "-c", _CHILD, *sys.path],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                start_new_session=True,
            )
            if not self._ask(self._settings):
                raise WalkcensusError(
                    f"The wikitext parser did not start under {sys.executable}. Install walkcensus"
                    " again, and resume."
                )
        found: dict[str, Any] | None = self._ask(text)
        return found

    def _ask(self, message: object) -> Any:
        child: Any = self._child
        with suppress(OSError, ValueError):
            child.stdin.write(json.dumps(message).encode() + b"\n")
            child.stdin.flush()
            return json.loads(child.stdout.readline())
        self.close()
        return None


def serve() -> None:
    """The child: a line of JSON out for each line in. The watchdog needs no turn at the GIL."""
    messages = map(json.loads, sys.stdin.buffer)
    given, most_seconds = next(messages)
    names = Names(**given)
    print("true", flush=True)
    for text in messages:
        faulthandler.dump_traceback_later(most_seconds, exit=True)
        found = measure(text, names)
        faulthandler.cancel_dump_traceback_later()
        print(json.dumps(found), flush=True)
