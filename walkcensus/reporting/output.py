"""Writing an output file whole or not at all, and never over a user's work."""

import filecmp
import hashlib
import os
import secrets
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any, TextIO

from storage.errors import InputError, RunFileError, SaveError
from storage.reading import format_version
from walkcensus.options.declaring import FilePath
from walkcensus.wording import printable

if TYPE_CHECKING:
    from jinja2 import Environment


@cache
def _environment() -> "Environment":
    from jinja2 import Environment, PackageLoader, StrictUndefined  # slow to import
    from markupsafe import Markup

    return Environment(
        loader=PackageLoader("walkcensus.reporting", "html"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=lambda value: value if isinstance(value, Markup) else printable(value),
    )


def render(name: str, **values: Any) -> str:
    return _environment().get_template(name).render(**values)


_DEVICES = (Path("/dev"), Path("/dev/fd"), Path("/proc/self/fd"))
# Whether a file of which there is no record is ours and untouched, as one from another machine is.
Recogniser = Callable[[Path], bool]


@contextmanager
def writing(
    path: Path, *, inputs: Sequence[FilePath] = (), recognise: Recogniser | None = None
) -> Iterator[TextIO]:
    with (
        replacing(path, inputs=inputs, recognise=recognise) as draft,
        draft.open("w", encoding="utf-8", newline="") as file,
    ):
        yield file


@contextmanager
def replacing(
    path: Path, *, inputs: Sequence[FilePath] = (), recognise: Recogniser | None = None
) -> Iterator[Path]:
    """A draft, which takes the place of `path` unless that holds what we did not write there."""
    try:
        if path.exists() and (not path.is_file() or path.parent in _DEVICES):
            yield path  # a device such as /dev/stdout is written to, never replaced
            return
        _refuse_input(path, inputs)
        target = path.resolve()
        draft = target.with_name(f"{target.name}.{secrets.token_hex(4)}.part")
        try:
            yield draft
            _refuse_work(target, draft, recognise)
            digest = _digest(draft)
            draft.replace(target)
            _remember(target, digest)
        finally:
            with suppress(OSError):
                draft.unlink()
    except OSError as error:
        raise cannot_write(path, error) from None


def cannot_write(path: Path, error: OSError) -> Exception:
    kind = InputError if isinstance(error, FileNotFoundError | IsADirectoryError) else SaveError
    return kind(f"Cannot write {path} ({error.strerror}). Choose a writable place that has room.")


def _refuse_input(path: Path, inputs: Sequence[FilePath]) -> None:
    if path.exists() and any(os.path.exists(each) and path.samefile(each) for each in inputs):
        raise InputError(
            f"{path} is an input of this command, and would be lost. Choose another output name."
        )
    try:
        format_version(path)
    except RunFileError:
        return
    raise InputError(f"{path} is a run file, and would be lost. Choose another output name.")


def _refuse_work(path: Path, draft: Path, recognise: Recogniser | None) -> None:
    if not path.exists() or not path.stat().st_size or filecmp.cmp(path, draft, shallow=False):
        return
    written = {record.read_text() for record in _records(path) if os.path.isfile(record)}
    if _digest(path) in written if written else recognise and recognise(path):
        return
    why = "has been changed since walkcensus wrote it" if written else "exists already"
    raise InputError(
        f"{path} {why}, and what it holds would be lost. Choose another output name, or delete it."
    )


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _records(path: Path) -> list[Path]:
    """Where the digest of what was written to `path` is kept. A CSV has no room for its own."""
    cache = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA") or "~/.cache"
    name = hashlib.sha256(os.fsencode(path)).hexdigest()[:32]
    folders = (os.path.expanduser(cache), tempfile.gettempdir())
    return [Path(folder, "walkcensus-outputs", name) for folder in folders]


def _remember(path: Path, digest: str) -> None:
    for record in _records(path):
        with suppress(OSError):
            record.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
            record.write_text(digest)
            return
