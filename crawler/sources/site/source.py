"""Which way a run reads a site."""

from crawler.sources.site.base import Site
from crawler.sources.site.landing import landing_page
from crawler.sources.site.mutual import MutualSite
from storage.state import Settings

__all__ = ["SiteSource", "landing_page", "site_for"]

SiteSource = MutualSite


def site_for(settings: Settings) -> type[Site]:
    return MutualSite  # until the layers design is registered
