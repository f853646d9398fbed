"""The operator's contact, in a form that servers recognise."""

import re

_EMAIL = re.compile(r"[\w.+%-]+@([\w-]*[a-z][\w-]*\.[a-z]{2}[\w.-]*)", re.IGNORECASE)
_URL = re.compile(r"https?://([^\s/:;)]+)", re.IGNORECASE)
_USER = re.compile(r"\[\[[Uu]ser:[\w .()-]+\]\]|^\w+:[\w-]+; [Uu]ser:[\w .()-]+$")
_BARE_USER = re.compile(r"(?:\[\[)?(?::?[\w-]+:)*user:\s*([^\[\]]+)(?:\]\])?", re.IGNORECASE)
_BARE_URL = re.compile(r"(?:[a-z0-9-]+\.)+[a-z]{2,}/\S*|www\.\S+\.[a-z]{2,}", re.IGNORECASE)
_BARE_DOMAIN = re.compile(r"(?:[a-z0-9-]+\.)+(?:com|org|net|edu|gov|io|dev|[a-z]{2})")
_EXAMPLE = re.compile(r"(^|\.)(example\.(com|net|org|edu)|example|test|invalid|localhost)$")


def usual_form(contact: str) -> str:
    """What the user meant, as Wikimedia wants it. Anything else is sent as typed.

    >>> usual_form("github.com/name"), usual_form("User:Name")
    ('https://github.com/name', '[[User:Name]]')
    """
    if _URL.search(contact):
        return contact
    if _BARE_URL.fullmatch(contact) or _BARE_DOMAIN.fullmatch(contact):
        return f"https://{contact}"
    user = _BARE_USER.fullmatch(contact)
    return f"[[User:{user[1].strip()}]]" if user else contact


def doubt_about(contact: str) -> str | None:
    """Why Wikimedia will not take this for the operator's own contact, if it will not."""
    contact = usual_form(contact)
    domains = [*_EMAIL.findall(contact), *_URL.findall(contact)]
    if _USER.search(contact) or any(not _EXAMPLE.search(each.lower()) for each in domains):
        return None
    return "is at an example domain" if domains else "is no e-mail address, URL or User:Name"
