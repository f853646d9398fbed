"""What the tests of the MediaWiki source share."""

import json
from functools import partial

import numpy as np

import walkcensus
from crawler.designs.draws.drawing import Spreading
from crawler.sources.mediawiki.source import MediaWikiSource
from storage.records import DrawBatch
from tests.support import scripted, with_http
from walkcensus.lab.mock.server import route

walk = partial(walkcensus.census, design="walk")


def through(server, change):
    """A server that passes the mock's API answers through `change(path, answer)`."""

    def respond(path):
        is_api = path.startswith("/api.php")
        return change(path, json.loads(route(server.pages, "", path).body)) if is_api else None

    return scripted(respond)


def opened(api, work, saved=None, **options):
    """The outcome of `work(source, http)`, and the requests that it made after opening."""
    saved = {} if saved is None else saved
    source = MediaWikiSource([api], **options)
    with_http(lambda http: source.open(saved, http))
    return with_http(lambda http: work(source, http))


def drawing(seed=1, most=10**6, earlier=()):
    """Work that draws until there is no more, with fresh random numbers for each draw."""

    async def work(source, http):
        batches = list(earlier)
        for index in range(len(batches), len(batches) + most):
            random = np.random.default_rng([seed, index])
            if batches and batches[0].arc:
                stored = [
                    DrawBatch(np.array(b.keys, int), [], {}, b.share, 0, b.arc) for b in batches
                ]
                arcs = Spreading(stored).upcoming()
                draws = await source.frame.draw_arc(arcs[0], random, http) if arcs else None
            else:
                draws = await source.frame.draw(random, http)
            if draws is None:
                break
            batches.append(draws)
        return batches[len(earlier) :]

    return work


def keys_of(batches):
    return [int(key) for draws in batches for key in draws.keys]


def rows_of(batches):
    """Each page's title and properties, by key."""
    return {
        key: (draws.titles[row], {name: values[row] for name, values in draws.properties.items()})
        for draws in batches
        for row, key in enumerate(draws.keys)
    }


def priced(source, work):
    """The outcome of `work(source, http)` on a model, and its requests after opening."""

    async def opened_first(http):
        await source.open({}, http)
        return await work(source, http)

    outcome, requests = with_http(opened_first)
    return outcome, requests - with_http(lambda http: source.open({}, http))[1]
