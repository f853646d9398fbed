"""What the tests of the MediaWiki source share."""

import json
from functools import partial

import numpy as np

import walkcensus
from crawler.sources.mediawiki.source import MediaWikiSource
from tests.support import scripted, with_http
from walkcensus.lab.mock.routes import route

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


def drawing(seed=1, most=10**6, first=0):
    """Work that draws until there is no more, with fresh random numbers for each draw."""

    async def work(source, http):
        batches = []
        for index in range(first, first + most):
            draws = await source.draw(np.random.default_rng([seed, index]), http)
            if draws is None:
                break
            batches.append(draws)
        return batches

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
