"""What a site's source writes on a page. A leading underscore keeps it out of the estimates."""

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
