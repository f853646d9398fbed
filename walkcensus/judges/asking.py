"""One call of a judge, be it a command or a function: its time limit, and what it may answer."""

import asyncio
import hashlib
import inspect
import math
import os
import re
import signal
import subprocess
import sys
import tempfile
import threading
from abc import ABC, abstractmethod
from collections.abc import Awaitable, Callable, Collection, Mapping
from concurrent.futures import Future, InvalidStateError
from contextlib import suppress
from functools import cache, partial
from numbers import Real
from typing import Any, NamedTuple, TypeVar

import numpy as np

from crawler.web.credentials import HIDDEN, is_secret
from walkcensus.dataset.functions import PageView
from walkcensus.dataset.verdicts import NO, YES

Value = TypeVar("Value")
Shown = Mapping[str, Any]  # a page's properties, with its `text` and `url`

_MOST_PRINTED = 4096  # bytes
_MOST_CHARACTERS, _MOST_WORDS = 60, 5  # of a category
_MOST_QUOTED = 300  # characters
_TRUTH = dict.fromkeys(("yes", "y", "true"), YES) | dict.fromkeys(("no", "n", "false"), NO)
_UNDECIDED = ("", "?", "n/a", "nan", "null", "inf", "-inf")
_PERCENTAGE = re.compile(r"(\d+(\.\d+)?) ?%")
_NAMED_VALUE = re.compile(r"""([\w-]+)(=|: ?| )["']?([^\s"'&]+)""")
_LIKE_A_KEY = re.compile(
    r"(?=[\w-]*\d[A-Za-z]+\d)[\w-]{20,}|(?<=[Bb]earer )[^\s\"']+|(?<=://)\S+(?=@)"
)


class Said(NamedTuple):
    """What came of a call: a value, or else why there is none."""

    value: str | None
    failure: str | None = None


class _FailedError(Exception):
    """The message completes "The judge …"."""


def said(answer: object) -> Said:
    """An answer in the form in which it is stored.

    >>> given = "**Yes.**\\n", False, 0.5, "12%", "Sport", "It is, I think, not so."
    >>> [said(each).value for each in given]
    ['yes', 'no', '0.5', '0.12', 'Sport', None]
    """
    if isinstance(answer, bool | np.bool_):
        return Said(YES if answer else NO)
    if isinstance(answer, Real) and math.isfinite(answer):
        return Said(repr(float(answer)))
    if isinstance(answer, str):
        text = answer.strip().lstrip("\ufeff\"'*`").rstrip("\"'*`.!")
        if percentage := _PERCENTAGE.fullmatch(text):
            return said(float(percentage[1]) / 100)
        is_brief = len(text) <= _MOST_CHARACTERS and len(text.split()) <= _MOST_WORDS
        if is_brief and text.isprintable() and text.lower() not in _UNDECIDED:
            return Said(_TRUTH.get(text.lower(), text))
    wanted = "yes or no, a number, or a category of a few words"
    return Said(None, f"answered {quoted(repr(answer))}, which is not {wanted}")


def quoted(text: str) -> str:
    """One short line, without anything that looks like a secret, since the run file keeps it.

    >>> quoted("ask --api-key abc -H 'Authorization: Bearer xyz' --model gpt-4o")
    "ask --api-key REDACTED -H 'Authorization: REDACTED REDACTED' --model gpt-4o"
    """
    text = _LIKE_A_KEY.sub(HIDDEN, " ".join(text.split())[: 2 * _MOST_QUOTED])
    for start in reversed([word.start() for word in re.finditer(r"[\w-]+", text)]):
        pair = _NAMED_VALUE.match(text, start)
        if pair and (pair[2] != " " or pair[1][0] == "-") and is_secret(pair[1], pair[3]):
            text = text[: pair.start(3)] + HIDDEN + text[pair.end(3) :]
    text = text.encode(errors="replace").decode()
    return text if len(text) <= _MOST_QUOTED else text[: _MOST_QUOTED - 1] + "…"


def in_background(work: Callable[[Future[Value]], Value]) -> Future[Value]:
    """The outcome of `work`, on a thread that can be abandoned: cancelling never waits for it.

    The work is given its own future, so that it can end what it started once that is cancelled.
    """
    future = Future[Value]()

    def run() -> None:
        with suppress(InvalidStateError):
            try:
                future.set_result(work(future))
            except BaseException as error:  # Ctrl-C too, for whoever waits
                future.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    return future


class Judge(ABC):
    """Answers about one page at a time, on any thread or Dask worker."""

    def __init__(self, name: str, definition: str, timeout: float) -> None:
        self.name, self._timeout = name, timeout
        self.identity = hashlib.sha256(definition.encode(errors="replace")).hexdigest()[:16]
        self._calls: set[Future[object]] = set()
        self._is_dismissed = False

    def ask(self, page: Shown) -> Said:
        self._calls.add(call := in_background(partial(self._answer, page)))
        try:
            if self._is_dismissed:
                call.cancel()
            return said(call.result(min(self._timeout, threading.TIMEOUT_MAX)))
        except _FailedError as error:
            return Said(None, str(error))
        except (Exception, SystemExit) as error:
            if call.cancel():
                return Said(None, f"gave no answer within {self._timeout:g} s, the --timeout")
            return Said(None, f"raised {quoted(f'{type(error).__name__}: {error}')}")
        finally:
            self._calls.discard(call)

    def dismiss(self) -> None:
        """End the calls that are under way."""
        self._is_dismissed = True
        for call in self._calls.copy():
            call.cancel()

    @abstractmethod
    def _answer(self, page: Shown, call: Future[object]) -> object: ...


class CommandJudge(Judge):
    """The shell gets the command as it was typed. A page reaches it only as input and variables."""

    def __init__(self, command: str, timeout: float, withheld: Collection[str]) -> None:
        """`withheld` are the variables that hold our tokens."""
        super().__init__(f"the command `{quoted(command)}`", command, timeout)
        self._command, self._withheld = command, withheld

    def _answer(self, page: Shown, call: Future[object]) -> str:
        variables = {n: value for n, value in os.environ.items() if n not in self._withheld}
        for name in ("title", "url"):
            text = str(page[name]).replace("\0", "")[:_MOST_PRINTED]
            variables[f"WALKCENSUS_{name.upper()}"] = text.encode(errors="replace").decode()
        with tempfile.TemporaryFile() as given, tempfile.TemporaryFile() as complaints:
            given.write(page["text"].encode(errors="replace"))
            given.seek(0)
            streams: dict[str, Any] = {
                "stdin": given,
                "stdout": subprocess.PIPE,
                "stderr": complaints,
            }
            with subprocess.Popen(
                self._command, shell=True, env=variables, start_new_session=True, **streams
            ) as process:
                call.add_done_callback(lambda _: _kill(process) if call.cancelled() else None)
                assert process.stdout
                printed: bytes = process.stdout.read(_MOST_PRINTED)
                if is_endless := len(printed) == _MOST_PRINTED:
                    _kill(process)
            if process.returncode and not is_endless:
                complaints.seek(max(complaints.seek(0, os.SEEK_END) - _MOST_QUOTED, 0))
                words = quoted((complaints.read() or printed).decode(errors="replace"))
                raise _FailedError(
                    f"ended with status {process.returncode}: {words or 'no message'}"
                )
        return printed.decode(errors="replace")


def _kill(process: "subprocess.Popen[Any]") -> None:
    """And all that it has started."""
    if sys.platform == "win32":
        subprocess.run(["taskkill", "/F", "/T", "/PID", str(process.pid)], capture_output=True)
    else:
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(process.pid, signal.SIGKILL)


class FunctionJudge(Judge):
    """A plain function that outlasts its time limit cannot be ended, and is left to itself."""

    def __init__(self, function: Callable[[PageView], Any], timeout: float) -> None:
        inner, bound = function, []
        while isinstance(inner, partial):
            bound += [*inner.args, *inner.keywords.values()]
            inner = inner.func
        defined = inner if inspect.isroutine(inner) else type(inner)
        source = ""
        with suppress(OSError, TypeError):
            source = " ".join(inspect.getsource(defined).split())
        constants = [each for each in bound if isinstance(each, str | Real)]
        name = defined.__name__
        super().__init__(f"the function `{name}`", f"{name} {source} {constants}", timeout)
        self._function = function

    def _answer(self, page: Shown, call: Future[object]) -> object:
        answer = self._function(PageView(list(page), page.__getitem__))
        if not inspect.isawaitable(answer):
            return answer
        with _STARTING:
            awaited = asyncio.run_coroutine_threadsafe(_awaited(answer), _loop(os.getpid()))
        call.add_done_callback(lambda _: awaited.cancel())
        return awaited.result()


async def _awaited(answer: Awaitable[object]) -> object:
    return await answer


_STARTING = threading.Lock()


@cache
def _loop(process: int) -> asyncio.AbstractEventLoop:
    """One for all calls, since an async client belongs to the loop on which it was first used."""
    loop = asyncio.new_event_loop()

    def run() -> None:
        while True:
            with suppress(KeyboardInterrupt, SystemExit):  # a judge raised it, and its call has it
                loop.run_forever()

    threading.Thread(target=run, daemon=True).start()
    return loop
