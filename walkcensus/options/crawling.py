"""The options that `resume` and `crawl` take."""

from typing import Annotated

from walkcensus.options.content import Keeping, Reading
from walkcensus.options.declaring import Option
from walkcensus.options.files import Files
from walkcensus.options.politeness import Pacing
from walkcensus.options.sampling import Sampling, Stopping
from walkcensus.options.sites import Sites
from walkcensus.options.text import TextQuestions
from walkcensus.options.wikis import Wikis


class ResumeOptions(Stopping, Pacing, Reading, TextQuestions, total=False):
    progress: Annotated[bool, Option("", "", "Show the live display.")]


# A new run's `select` is the site's own, which takes more names than the later question does.
class CrawlOptions(ResumeOptions, Sampling, Keeping, Wikis, Sites, Files, total=False):  # type: ignore[misc]
    pass
