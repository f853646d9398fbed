"""Writing a user's output file whole or not at all."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TextIO

from storage.errors import InputError, RunFileError, SaveError
from storage.reading import format_version


@contextmanager
def writing(path: Path) -> Iterator[TextIO]:
    _refuse_run_file(path)
    # A device such as /dev/stdout is written to, never replaced.
    direct = path.exists() and (path.is_symlink() or not path.is_file())
    draft = path if direct else path.with_name(f"{path.name}.part")
    try:
        with draft.open("w", encoding="utf-8", newline="") as file:
            yield file
        if not direct:
            draft.replace(path)
    except OSError as error:
        raise cannot_write(path, error) from None
    finally:
        if not direct:
            with suppress(OSError):
                draft.unlink()


def cannot_write(path: Path, error: OSError) -> Exception:
    kind = InputError if isinstance(error, FileNotFoundError | IsADirectoryError) else SaveError
    return kind(f"Cannot write {path} ({error.strerror}). Choose a writable place that has room.")


def _refuse_run_file(path: Path) -> None:
    try:
        format_version(path)
    except RunFileError:
        return
    raise InputError(f"{path} is a run file, and would be lost. Choose another output name.")
