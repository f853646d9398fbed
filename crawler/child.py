"""The child process of `isolation`. It stands apart so that it starts with few imports."""

import faulthandler
import pickle
import sys
from contextlib import suppress


def serve() -> None:
    """Answer each call with its outcome or its error. Past a limit, end without an answer."""
    most_memory = pickle.load(sys.stdin.buffer)
    with suppress(ImportError, ValueError, OSError):  # not every system has such limits
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_DATA, (most_memory, most_memory))
    answer: object
    _reply(True)
    while True:
        calls, most_seconds = pickle.load(sys.stdin.buffer)
        while calls:
            faulthandler.dump_traceback_later(
                most_seconds, exit=True
            )  # it needs no turn at the GIL
            try:
                answer = calls.pop(0)(), None
            except MemoryError:
                return
            except Exception as error:
                answer = None, error
            faulthandler.cancel_dump_traceback_later()
            _reply(answer)
            del answer


def _reply(answer: object) -> None:
    pickle.dump(answer, sys.stdout.buffer)
    sys.stdout.buffer.flush()
