"""Which way a run reads a site."""

from crawler.sources.site.base import Site
from crawler.sources.site.landing import landing_page
from crawler.sources.site.mutual import MutualSite
from crawler.sources.site.reached import ReachedSite
from storage.state import Settings

__all__ = ["SiteSource", "landing_page", "site_for"]

SiteSource = MutualSite


def site_for(settings: Settings) -> type[Site]:
    is_walk = settings.design == "walk" or settings.method == "paper"
    return MutualSite if is_walk else ReachedSite
