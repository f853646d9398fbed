"""From what a person pasted to a source."""

import inspect
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

from crawler.files.graphs import load_graph
from crawler.sources.api.description import PRESETS, description_text, parse_description
from crawler.sources.api.source import ApiSource
from crawler.sources.base import Source
from crawler.sources.local import GraphSource
from crawler.sources.mediawiki import discovery
from crawler.sources.mediawiki.source import MediaWikiSource
from crawler.sources.site.base import MutualSite, Site
from crawler.sources.site.reached import ReachedSite
from crawler.sources.site.sitemaps import is_url
from crawler.sources.site.urls import normalise
from crawler.sources.site.visitor import landing_page
from crawler.subjects import is_a_file
from crawler.web.client import Http
from crawler.web.hosts import host_of, is_loopback
from crawler.web.reply import BlockedError
from storage.errors import InputError
from storage.state import Settings


def site_for(settings: Settings) -> type[Site]:
    is_walk = settings.design == "walk" or settings.method == "paper"
    return MutualSite if is_walk else ReachedSite


KINDS = ("mediawiki", "site", "api", "edges")
_SINGULAR_FLAGS = {"categories": "category", "namespaces": "namespace"}
_HOST = re.compile(r"(localhost|[\w-]+(\.[\w-]+)+|\[[0-9a-f:]+\])(:\d+)?([/?].*)?", re.IGNORECASE)
_FILE_NAME = re.compile(
    r"[^/]*\.(bz2|csv|db|edgelist|edges|gexf|gml|graphml|gz|mtx|npz|sif|toml|tsv|txt|xml"
    r"|xz|zip|zst)",
    re.IGNORECASE,
)


def settled_target(text: str) -> str:
    """A preset's name, an absolute path or a full URL: the same from any folder."""
    text = text.strip().strip("<>")
    if text.lower() in PRESETS and not Path(text).is_file():
        return text.lower()
    if not is_url(text):
        path = Path(text).expanduser()
        if path.is_file():
            return str(path.resolve())
        if not _HOST.fullmatch(text) or _FILE_NAME.fullmatch(text):
            raise InputError(
                f"{text!r} is not a file, a host name, a URL or a preset ({', '.join(PRESETS)})."
                " Check the name and the folder."
            )
        text = ("http://" if is_loopback(host_of(f"//{text}")) else "https://") + text
    url = normalise(text)
    if url is None or not re.fullmatch(r"https?://(\[.*\]|[^/:@]+)(:\d{1,5})?/.*", url):
        raise InputError("That URL has no usable host, or holds a password. Give a plain URL.")
    return url


async def choose_source(settings: Settings, saved: dict[str, Any], http: Http) -> Source:
    """The choice is put in `saved`, so that a resume asks nothing and needs no TOML file."""
    target, options = settings.target, dict(settings.source_options)
    encoding = options.pop("encoding", None)
    if options.get("weight_by") and not any(map(is_a_file, options.get("within", ()))):
        raise InputError(
            "--weight-by takes a column of a list, so it needs --within FILE. To weight by a"
            " property of the pages, give it to `estimate` afterwards."
        )
    _name_origins(settings, http)
    if "kind" not in saved:
        saved.update(await _guess(target, settings.source, encoding, saved, http))
    match saved["kind"]:
        case "mediawiki":
            options.pop("select", None)  # it is asked of the rendered pages afterwards
            saved["target"] = target  # which may be a category's page, or a search's
            return _built(MediaWikiSource, saved["candidates"], options, "a wiki")
        case "site":
            return _built(site_for(settings), target, options, "a website")
        case "api":
            return _built(ApiSource, parse_description(saved["toml"], target), options, "an API")
    refuse_unknown_options(load_graph, options, "an edge list")
    return GraphSource(load_graph(target, encoding=encoding, **options))


def _name_origins(settings: Settings, http: Http) -> None:
    if is_url(settings.target):
        http.name_origin(settings.target)
        http.name_origin(discovery.evident_api(settings.target) or settings.target)
    if settings.seeds and is_url(settings.seeds):
        http.name_origin(settings.seeds, for_token=False)


def refuse_unknown_options(
    build: Callable[..., object], options: dict[str, Any], what: str
) -> None:
    for name in options.keys() - inspect.signature(build).parameters.keys():
        option = _SINGULAR_FLAGS.get(name, name.replace("_", "-"))
        raise InputError(f"--{option} does not apply to {what}. Leave it out, or use --source.")


def _built(
    build: Callable[..., Source], first: object, options: dict[str, Any], what: str
) -> Source:
    refuse_unknown_options(build, options, what)
    return build(first, **options)


async def _guess(
    target: str, kind: str | None, encoding: str | None, saved: dict[str, Any], http: Http
) -> dict[str, Any]:
    if kind and (kind := kind.lower()) not in KINDS:
        raise InputError(f"--source cannot be {kind!r}. Give one of {', '.join(KINDS)}.")
    if is_url(target) != (kind in ("mediawiki", "site")) and kind:
        wanted = "a URL" if kind in ("mediawiki", "site") else "a file or a preset"
        raise InputError(f"--source {kind} needs {wanted}, and {target} is not one.")
    if not is_url(target):
        if kind == "api" or (
            kind is None and (target in PRESETS or target.lower().endswith(".toml"))
        ):
            return {"kind": "api", "toml": description_text(target, encoding)}
        return {"kind": "edges"}
    if kind == "site":
        return {"kind": "site"}
    if api := discovery.evident_api(target):
        return {"kind": "mediawiki", "candidates": [api]}
    is_wiki = kind == "mediawiki"
    try:
        url, page = await landing_page(target, saved, http)
    except BlockedError:
        if not (candidates := await discovery.open_apis(target, saved, http, is_wiki=is_wiki)):
            raise
    else:
        candidates = await discovery.apis_at(url, page, saved, http, is_wiki=is_wiki)
    return {"kind": "mediawiki", "candidates": candidates} if candidates else {"kind": "site"}
