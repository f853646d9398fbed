"""Things a user should hear while a run goes on. The command line prints them."""

import logging

notices = logging.getLogger("walkcensus")
