"""What a run of the layers design stores: its picks' roles, and the marks on a site's pages."""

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

SITEMAPS_UNREAD = "sitemaps_unread"  # the code of a caution
