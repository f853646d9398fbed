"""The marks that a source or a design leaves on what it stores, for the analysis to weigh."""

FAILED = "failed"  # the status of a node that always failed, and was left out
# Properties. A leading underscore keeps them out of the estimates.
HIDDEN_LINKS = "_hidden_links"  # how many of its links lead to nodes that may not be read
CUT_BY_RANK = "_cut_by_rank"  # its list was cut, and the most popular part kept


UNTIL_RESUMED = "resume_advised"  # the code of a migration's caution: a resume reads afresh


NEXT = "_next"  # the URL that its first rel=next names, if that may be followed
CONTENT = "_content"  # a digest of its title and main content: equal ones mean one page
LIKENESS = "_likeness"  # by which pages are nearly the same: these fields, in base 64
SKETCH_SLOTS = 32
LIKENESS_FIELDS = [
    ("heading", "<u4"),  # a digest of it, of the first picture and of the page's number in a list
    ("title", "<u4"),
    ("prose", "<u4"),  # of the text outside links, less its numbers
    ("link_text", "<u4"),
    ("has_prose", "<u2"),  # these two are wide, so that base 64 needs no padding
    ("has_heading", "<u2"),
    ("sketch", "<u2", SKETCH_SLOTS),  # pages agree in about the share of prose that they share
]
GIST = 16  # its first characters, which hold the heading, the title and the prose
SHELL = "_shell"  # it has nothing to read until its scripts have run: 1, or ONE_SHELL
ONE_SHELL = 2  # the start is that shell, and so is an address that cannot exist

# Why an address is not requested. With an underscore, each is also the property that holds such
# links of a page: their paths and queries, with spaces between them.
FORBIDDEN, NOFOLLOW, ACTION = "forbidden_by_robots", "nofollow", "action"

SOFT_404 = "soft_404"  # the status of an address that answers as one that cannot exist does
BROKEN = ("broken", "failed", "redirect_loop", SOFT_404)

ALIVE, DEAD, UNKNOWN = "alive", "dead", "unknown"  # what the check of a cited link found


START = "start"  # named: the crawl begins here
LISTED = "listed"  # named: a sitemap or a seed file holds it
CHOSEN = "chosen"  # read, because it promised new names
RANDOM = "random"  # read, as one of a uniform sample
PROMOTED = "promoted"  # read at random earlier, and now one that would be chosen
SITEMAP = "sitemap"  # the file that holds the listed picks which follow
TRACED = "traced"  # read, because it is the furthest known page of a list
PROBED = "probed"  # a list's page at a guessed address: fetched, and no part of the sample
IMPLIED = "implied"  # named: a page of the list whose end was just found

# Of a list's further pages, at the first of them: how far the search for their end has come.
OPEN, LONG, ENDED, ENDLESS = CHAIN_STATES = "chain", "long_chain", "chain_end", "endless_chain"

READS = (CHOSEN, RANDOM, TRACED)
BEFORE_READS = (START, SITEMAP, LISTED)  # in their stage

# Digests, by which two URLs are found to be one page.
STEM = "_stem"  # of the URL, less any final slash or index.html
CLAIMED_STEM = "_claimed_stem"  # of the URL that rel=canonical names, where that is another
BARE_STEM = "_bare_stem"  # of the URL without its query, where it has one

CANONICAL = "_canonical"  # that URL itself

# Of a draw from a user's list, which is one of the names that lead to its page.
TURN = "_turn"  # the time at which the name's turn came
AMOUNT = "_amount"  # the name's weight
PORTION = "_portion"  # how much of the page the name counts for
OF_THE_PAGE = "_of_the_page"  # the weight of all the names that are known to lead to the page

SITEMAPS_UNREAD = "sitemaps_unread"  # the code of a caution
