"""Addresses that do something when they are requested: log out, delete, vote, fill a cart."""

import re
from urllib.parse import unquote

_VERBS = (
    r"(?:log|sign) ?(?:out|off)|delete|remove|destroy|trash|purge|(?:up|down|un)?vote|opt ?out"
    r"|un(?:subscribe|follow|like|watch)|deactivate"
    r"|(?:add ?to|remove ?from|clear|empty) ?(?:cart|basket|bag|wish ?list|compare|favou?rites)"
    r"|(?:cart|basket|wishlist|compare) (?:add|clear|empty|change|update)"
)
# These also name ordinary pages, so they count only where an address says more.
_WEAK_VERBS = r"del|like|follow|subscribe|favou?rite|cancel|flag|ban|approve|reject|revert|rollback"
_OBJECTS = (
    r"account|all|comment|confirm|customer|do|down|email|entry|item|me|message|my|newsletter|now"
    r"|post|product|profile|session|special|up|user|wc|wp|\d+"
)
_PLAIN = re.compile(rf"(?:(?:{_OBJECTS}) ?)*(?:{_VERBS})(?: ?(?:{_OBJECTS}))*".replace("+", "++"))
_OF_A_RECORD = re.compile(rf"(?:\w+ )?(?:{_VERBS})(?: \w+)?|{_WEAK_VERBS}")
_MAY_ACT = re.compile(
    "log|sign|del|remove|destroy|trash|purge|vote|opt|un[sflw]|deact|cart|basket|bag|wish|compare"
    rf"|favo|{_WEAK_VERBS}"
)
_COMMAND_KEY = re.compile(r"a|act|action|cmd|command|do|method|mode|op|route|task")
_ONE_TIME_KEY = re.compile(r"(?:wp ?)?nonce|[cx]srf(?: ?token)?|sesskey|sectok|form key")
_RECORD_KEY = re.compile(r"(?:id|token)=", re.IGNORECASE)
_STATIC = re.compile(r"/(?!\d+\.)[^/]*\.html?$")
_ABOUT_A_WORD = re.compile(
    r"/(?:wiki|tags?|categor(?:y|ies)|topics?|glossary|keywords?)/[^/:]+/?$"
    r"|/(?:reference|manual|commands|help|guides?|articles?)(?:/\d*+[^/]++)*/?$",
    re.IGNORECASE,
)
_WORD = re.compile(r"[A-Z]?[a-z]+|[A-Z]+|\d+|[^\W_]+")
_FILE = re.compile(r"\.[a-z]{1,4}$")  # such as delete.c in a repository
_SCRIPT = re.compile(r"\.(?:php|aspx?|jsp|cgi|pl|do|action|json|html?)$")


def is_action(address: str, *, skip: int = 0) -> bool:
    """From a path and its query. The first `skip` characters are the folder that was asked for.

    >>> [is_action(each) for each in ("/logout", "/post/7/delete", "/shop/?add-to-cart=7")]
    [True, True, True]
    >>> [is_action(each) for each in ("/how-to-delete-a-file", "/wiki/Vote", "/sql/delete.html")]
    [False, False, False]
    """
    path, _, query = address.partition("?")
    if not query and (
        _STATIC.fullmatch(path, path.rfind("/"))
        or not _MAY_ACT.search(path.lower(), skip)
        or _ABOUT_A_WORD.search(path)
    ):
        return False
    for pair in query.split("&") if query else ():
        key, _, value = pair.partition("=")
        key, value = _words(key), unquote(value)
        if _PLAIN.fullmatch(key) or (value and _ONE_TIME_KEY.fullmatch(key)):
            return True
        if _PLAIN.fullmatch(f"{_words(path[skip:].rstrip('/').rpartition('/')[2])} {key}"):
            return True  # /cart?add=1
        if _COMMAND_KEY.fullmatch(key) and _acts(_words(value), on_a_record=True):
            return True
        if ":" in value and _acts(_words(value), on_a_record=False):  # title=Special:UserLogout
            return True
    names = [_SCRIPT.sub("", part) for part in path[skip:].split("/") if part]
    parts = ["file" if _FILE.search(name) else _words(name) for name in names]
    for before, part, after in zip(["", *parts], parts, [*parts[1:], ""], strict=False):
        # A number before two words is more often a date before a headline.
        numbered = after.isdecimal() or (before.isdecimal() and " " not in part)
        if _acts(part, on_a_record=numbered or (not after and bool(_RECORD_KEY.search(query)))):
            return True
        if before and _PLAIN.fullmatch(f"{before} {part}"):  # /cart/add
            return True
    return False


def _acts(words: str, *, on_a_record: bool) -> bool:
    return bool(_PLAIN.fullmatch(words) or (on_a_record and _OF_A_RECORD.fullmatch(words)))


def _words(text: str) -> str:
    return " ".join(_WORD.findall(unquote(text))).lower()
