"""The options that `resume` and `crawl` take."""

from typing import Annotated

from walkcensus.options.declaring import Option
from walkcensus.options.files import Files
from walkcensus.options.politeness import Pacing
from walkcensus.options.sampling import Sampling, Stopping
from walkcensus.options.sites import Sites
from walkcensus.options.wikis import Wikis


class ResumeOptions(Stopping, Pacing, total=False):
    progress: Annotated[bool, Option("", "", "Show the live display.")]


class CrawlOptions(ResumeOptions, Sampling, Wikis, Sites, Files, total=False):
    pass
