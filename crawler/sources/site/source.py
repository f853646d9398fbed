"""Which way a run reads a site."""

from crawler.sources.site.base import Site
from crawler.sources.site.mutual import MutualSite
from crawler.sources.site.reached import ReachedSite
from storage.state import Settings


def site_for(settings: Settings) -> type[Site]:
    is_walk = settings.design == "walk" or settings.method == "paper"
    return MutualSite if is_walk else ReachedSite
