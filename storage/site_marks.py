"""What a site's source writes on a page. A leading underscore keeps it out of the estimates."""

NEXT = "_next"  # the URL that its first rel=next names, if that may be followed
