"""Questions that a run cannot answer, each with the way to an answer."""

from collections.abc import Mapping
from typing import Any

from storage.errors import InputError
from walkcensus.analysis.run import Run

_ONLY_FOR = {"template": "mediawiki", "commonest": "mediawiki", "select": "site"}


def refuse_unsuited(kind: str, options: Mapping[str, Any]) -> None:
    for option, suited in _ONLY_FOR.items():
        if options.get(option) and kind != suited:
            network = "a website's HTML" if suited == "site" else "a wiki's text"
            raise InputError(f"--{option} asks about {network}, and this is none. Use --match.")
    names = [name for option in ("match", "template", "select") for name in options.get(option, ())]
    for name in {name for name in names if names.count(name) > 1}:
        raise InputError(f"Two questions are called {name!r}. Give one another name.")


def no_text(run: Run, question: str) -> InputError:
    how = {
        "mediawiki": f"Read it with {_resuming(run, '--text')}",
        "site": "Read the pages again with `walkcensus resume RUN --text`, or crawl anew without"
        " --no-text.",
    }.get(run.network.kind, "Wikis and websites have text, as has a Source that gives Page(text=).")
    return InputError(f"{question} needs the pages' text, and this run holds none. {how}")


def no_history(run: Run, question: str) -> InputError:
    if run.network.kind != "mediawiki":
        return InputError(f"{question} needs the pages' history, and only a wiki has one.")
    held = ", ".join(day for day in run.contents.dates if run.contents.past(day))
    return InputError(
        f"{question} needs history that this run has not read{f' (it has {held})' * bool(held)}."
        f" Read it with {_resuming(run, '--as-of DATE')}"
    )


def no_links(run: Run) -> InputError:
    return InputError(
        "degree needs the pages' links, and a run for text or history reads none."
        f" Read them with {_resuming(run, '--links')}"
    )


def not_of_the_past(name: str) -> InputError:
    what = f"{name} is" if name != "degree" else "Links, and so degree, are"
    return InputError(
        f"{what} not known for the past: only bytes, redirect and the text are. Leave out that"
        " question, or --as-of."
    )


def _resuming(run: Run, option: str) -> str:
    return (
        f"`walkcensus resume RUN {option} --max-requests N`, where N is more than the"
        f" {run.spent()[1]:,} made so far."
    )
