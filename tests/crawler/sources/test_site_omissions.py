"""What is left alone is said, and what is broken is listed."""

import pytest

import walkcensus
from crawler.sources.site.actions import is_action
from tests.crawler.sources.test_site_rules import counted, titled
from tests.crawler.sources.test_sites import both_designs, crawl, moved
from tests.support import codes, page, scripted

ACTIONS = """/logout /accounts/logout/?next=/ /users/sign_out /logout.php
/wp-login.php?action=logout /index.php?title=Special:UserLogout /wiki/Special:UserLogout
/shop/?add-to-cart=7 /cart/add/7 /cart/add?id=7 /add_to_cart.php?p=1 /post/7/delete /delete/7
/delete?id=7 /posts/hello/delete/ /deleteComment.php?id=3 /account/delete-account
/item?do=remove_file /vote?id=7&how=up /vote/up/7 /post/7/like /unsubscribe/abc
/newsletter?unsubscribe=1 /a?b=1&_wpnonce=9 /delete/7.html /cart?add=1&id_product=3"""
PAGES = """/how-to-delete-a-file /blog/delete-your-account /2020/05/vote-counting/ /how-to-logout
/wiki/Vote /tag/delete/ /sql/delete.html /reference/operators/delete /subscribe /cart /login
/search?q=delete /index.php?title=Delete /devoted /tree/delete.c?id=1 /votes /a?action=view
/posts/why-we-unsubscribe?page=2 /remove-background"""


def test_actions_are_told_from_pages_about_them():
    assert [each for each in ACTIONS.split() if not is_action(each)] == []
    assert [each for each in PAGES.split() if is_action(each)] == []


@both_designs
def test_actions_are_left_alone_and_counted_unless_allowed(design):
    acts = ["/logout", "/?add-to-cart=7", "/post/7/delete", "/vote?id=7", "/unsubscribe"]
    pages = {path: titled(path, "/") for path in [*acts, "/how-to-delete-a-post"]}
    pages |= {"/": titled("Home", *pages, "/leave"), "/leave": moved("/logout")}
    with scripted(pages.get) as site:
        result, found = walkcensus.census(site.url, design=design), walkcensus.check(site.url)
        assert set(site.asked).isdisjoint(acts)
        allowed = walkcensus.census(site.url, design=design, allow_actions=True)
    assert (result["size"].low, result.exact, allowed["size"].value) == (2, False, 7)
    for each in (result, found):
        assert "addresses that may be actions" in " ".join(str(each).split())
    assert any(note.startswith("Not read: 5 addresses") for note in found.notes)


def test_the_folder_that_was_asked_for_is_no_action():
    assert counted(crawl({"/vote/": page("a"), "/vote/a": page()}, start="/vote/")[0]) == 2


def test_nofollow_is_in_the_first_sentence_and_an_owner_can_ignore_it():
    pages = {f"/docs/{n}": titled(n) for n in range(9)}
    pages["/docs/list"] = titled("List", *pages, "secret", head="<meta name=robots content=none>")
    pages |= {"/docs/": page("list", "0"), "/robots.txt": "User-agent: *\nDisallow: /docs/secret"}
    result, _ = crawl(pages)
    assert (result["size"].low, result["size"].high, result.reliable) == (3, None, False)
    opening = " ".join(str(result).partition("Not reliable")[0].split())
    assert "8 addresses behind nofollow" in opening
    assert "Exactly" not in opening
    result, asked = crawl(pages, ignore_nofollow=True)
    assert (result["size"].low, result.reliable, "/docs/secret" in asked) == (11, True, False)
    assert [each.omits for each in result.warnings] == ["1 address that robots.txt forbids"]


def test_nofollow_on_a_link_to_a_known_page_hides_nothing():
    links = "<a rel=nofollow href=./>Home</a><a rel=nofollow href=?replytocom=1>Reply</a>"
    assert counted(crawl({"/docs/": page("a"), "/docs/a": links})[0]) == 2


def test_nofollow_on_a_pages_source_hides_nothing():
    source = "<a rel=nofollow href=_sources/a.rst.txt>View page source</a>"
    result, _ = crawl({"/docs/": page("a"), "/docs/a": source})
    assert (result["size"].value, result.exact, codes(result)) == (2, True, [])


def test_broken_links_are_listed_with_their_pages_beside_the_shares():
    result, _ = crawl(
        {
            "/docs/": titled("Home", "a", "gone", "old", "lost"),
            "/docs/a": titled("A", "gone", head="<meta name=robots content=noindex>"),
            "/docs/old": moved("a"),
        }
    )
    scope = result.network["name"]
    assert result.to_dict()["broken_links"] == [
        {"url": f"{scope}gone", "status": "broken", "pages": [scope, f"{scope}a"]},
        {"url": f"{scope}lost", "status": "broken", "pages": [scope]},
    ]
    shares = [result[name].value for name in ("redirect_share", "error_share", "noindex_fraction")]
    assert (shares, codes(result)) == ([0.2, 0.4, 0.5], [])
    assert f"{scope}gone" in str(result)


@pytest.mark.parametrize("status", [401, 403])
def test_a_page_that_is_refused_ends_exactness(status):
    result, _ = crawl({"/docs/": page("a", "b"), "/docs/a": page(), "/docs/b": (status, {}, "")})
    assert (result["size"].low, result.exact, result.broken_links) == (2, False, [])
