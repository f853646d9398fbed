"""What a site's source writes on a page. A leading underscore keeps it out of the estimates."""

NEXT = "_next"  # the URL that its first rel=next names, if that may be followed
CONTENT = "_content"  # a digest of its title and main content: equal ones mean one page
SHELL = "_shell"  # it has nothing to read until its scripts have run: 1, or ONE_SHELL
ONE_SHELL = 2  # the start is that shell, and so is an address that cannot exist

# Why an address is not requested. With an underscore, each is also the property that holds such
# links of a page: their paths and queries, with spaces between them.
FORBIDDEN, NOFOLLOW, ACTION = "forbidden_by_robots", "nofollow", "action"

SOFT_404 = "soft_404"  # the status of an address that answers as one that cannot exist does
BROKEN = ("broken", "failed", "redirect_loop", SOFT_404)
