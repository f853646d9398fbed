"""Kinds of page and chains, on small applications whose every page is known."""

import itertools
import re
import shlex
from collections import Counter
from urllib.parse import parse_qsl, urlencode

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import walkcensus
from crawler.designs.layers.chains import Chains
from crawler.designs.layers.kinds import Kinds, expression_for
from storage.marks import ENDED, ENDLESS, IMPLIED
from tests.support import as_left_by_the_second_release, codes, page, sample_of, scripted

SITE = "http://a.test"
WORDS = ["".join(letters) for letters in itertools.product("bdfgklmn", "aeiou", "prstv", "aeiou")]


def kinds_of(paths, sitemaps=None):
    kinds = Kinds()
    kinds.update([SITE + path for path in paths], sitemaps or [""] * len(paths), final=True)
    patterns = kinds.patterns()
    return [patterns[kind] for kind in kinds.of_name]


@pytest.mark.parametrize(
    "expected",
    [
        {"/post/{w}/": 200, "/tag/{w}/": 30, "/author/{w}/": 3, "/page/{n}/": 20, "/": 1},
        {"/?p={n}": 200, "/?cat={n}": 5, "/?cat=3&paged={n}": 9},
        {"/db/books/{n}": 90, "/db/authors/{n}": 9, "/questions/{n}/{w}": 50},
        {"/{w}/{w}.html": 300, "/{w}/class-use/{w}.html": 100},
        {"/{w}.html": 300, "/index{n}.html": 9},
        {"/{w}/{w}/": 300, "/page/{n}/": 9, "/20{n}/{n}/": 9},
    ],
)
def test_each_template_is_one_kind(expected):
    made = [
        (form, form.format(w=WORDS[n], n=n)) for form in expected for n in range(expected[form])
    ]
    found = kinds_of([path for _, path in made])
    assert sorted(Counter(found).values()) == sorted(expected.values())
    assert len({(form, kind) for (form, _), kind in zip(made, found, strict=True)}) == len(expected)


def test_sitemap_files_tell_apart_what_addresses_do_not():
    files = ["posts-1.xml"] * 30 + ["posts-2.xml"] * 30 + ["pages.xml"] * 5
    paths = [f"/{word}/" for word in WORDS[:65]]
    assert Counter(kinds_of(paths, files)) == {"/*/ in posts-*.xml": 60, "/*/ in pages.xml": 5}
    assert Counter(kinds_of(paths[:60], files[:60])) == {"/*/": 60}


def test_posts_under_topics_are_one_kind_if_their_dates_or_their_sitemap_say_so():
    dated = [f"/{WORDS[n % 5]}/2020/{n % 12 + 1}/{WORDS[n]}.html" for n in range(100)]
    assert set(kinds_of(dated)) == {"/*/2020/{n}/*.html"}
    plain = [f"/{WORDS[n % 5]}/{WORDS[n]}/" for n in range(100)]
    paths = [*plain, *(f"/tag/{word}/" for word in WORDS[:20])]
    found = Counter(kinds_of(paths, ["posts.xml"] * 100 + ["tags.xml"] * 20))
    assert found == {"/*/*/": 100, "/tag/*/": 20}
    assert len(set(kinds_of(paths, ["sitemap.xml"] * 120))) == 6, "one file says nothing of kinds"


def test_a_pattern_counts_the_kinds_under_it_that_are_too_small_to_list():
    paths = [f"/{top}/{word}/" for top in WORDS[:12] for word in WORDS[:20]]
    paths += [f"/{top}/{word}" for top in WORDS[:6] for word in WORDS[:20]]
    paths += [f"/{top}/{word}.html" for top in WORDS[:5] for word in WORDS[:4]]
    paths += [f"/{word}/{word}.html" for word in WORDS[10:20]]
    found = Counter(kinds_of(paths))
    assert (found["/*/*.html"], found["other"]) == (30, 0)


_PATH = st.lists(st.sampled_from(["a", "b", "7", "c1", "x.y", "", "(", "%2C"]), max_size=11)
_QUERY = st.sampled_from(["", "/", ".html", "?a=1", "?a=2&b=3", "?b2=", "?flag", "?1/2"])


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.lists(st.tuples(_PATH, _QUERY), min_size=1, max_size=40), st.integers(1, 40))
def test_kinds_do_not_depend_on_the_steps_in_which_names_came(parts, first):
    urls = [f"{SITE}/{'/'.join(path)}{end}" for path, end in parts]
    once, twice = Kinds(), Kinds()
    for kinds, names in ((once, urls), (twice, urls[:first]), (twice, urls)):
        kinds.update(names, [""] * len(names))
    assert once.of_name.tolist() == twice.of_name.tolist()
    for url, kind in zip(urls, kinds_of([url.removeprefix(SITE) for url in urls]), strict=True):
        if kind != "other" and "…" not in kind and "?flag" not in url:
            assert re.search(expression_for(kind), url)


def trace(links_of, url):
    """The requests that a chain takes from this page, its last state, and the pages it implies."""
    chains, named, asked = Chains(bool), {url}, []
    while url:
        links = links_of(url)
        chains.note(url, links.copy, [link for link in links if link not in named], "")
        named.update(links)
        asked.append(url := next(iter(chains.awaited), None))
    news = list(chains.news())
    return len(asked) - 1, news and news[0][1], [url for url, role in news if role == IMPLIED]


@settings(max_examples=150, derandomize=True, deadline=None)
@given(
    length=st.integers(3, 3000),
    form=st.sampled_from([("/page/{}/", 1), ("/?start={}&tag=7", 20), ("/page{:03}.html", 1)]),
    window=st.integers(1, 4),
    links_last=st.booleans(),
    past_the_end=st.sampled_from(["nothing", "first", "last", "empty"]),
)
def test_the_end_of_a_list_is_found_in_few_requests(length, form, window, links_last, past_the_end):
    def address(number):
        return SITE + form[0].format(number * form[1])

    numbers = {address(number): number for number in range(1, 3 * length + 30)}

    def links_of(url):
        if (number := numbers[url]) > length:
            if past_the_end in ("nothing", "empty"):
                return [address(number - 1)] * (past_the_end == "empty")
            number = 1 if past_the_end == "first" else length
        near = range(max(number - window, 1), min(number + window, length) + 1)
        return [address(n) for n in [*near, *[length] * links_last] if n != number]

    requests, state, implied = trace(links_of, address(1))
    assert (state, implied) == (ENDED, [address(number) for number in range(2, length + 1)])
    assert requests <= 2 * length.bit_length() + 2


def test_a_list_that_always_has_a_next_page_is_endless():
    def links_of(url):
        return [f"{SITE}/?page={int(url.partition('=')[2]) + 1}"]

    requests, state, implied = trace(links_of, f"{SITE}/?page=1")
    assert (requests < 25, state, implied) == (True, ENDLESS, [])


def test_a_short_list_whose_numbers_are_large_is_not_endless():
    chains, urls = Chains(bool), [f"{SITE}/?after={9_000_000 + n}" for n in range(3)]
    for url, following in zip(urls, [*urls[1:], ""], strict=True):
        links = [following] * bool(following)
        chains.note(url, links.copy, links, following)
    assert list(chains.news()) == [(urls[1], ENDED), (urls[1], IMPLIED), (urls[2], IMPLIED)]


def test_numbered_items_imply_none_that_no_link_names():
    links = {1: [2, 900], 2: [17, 5000]}

    def links_of(url):
        return [f"{SITE}/item/{n}" for n in links.get(int(url.rpartition("/")[2]), [])]

    assert set(trace(links_of, f"{SITE}/item/1")[2]) <= {f"{SITE}/item/{n}" for n in (2, 17)}


@pytest.mark.parametrize("has_index", [False, True])
def test_a_number_in_a_name_is_a_pages_unless_an_index_lists_such_names(has_index):
    def links_of(url):
        number = int(re.findall(r"\d+", url)[0]) if url != f"{SITE}/ana.html" else 1
        listed = [60, 70, 80] * (has_index and number == 1)
        return [f"{SITE}/ana{n}.html" for n in [number + 1] * (number < 47) + listed]

    requests, _, implied = trace(links_of, f"{SITE}/ana.html")
    assert implied == ([] if has_index else [f"{SITE}/ana{n}.html" for n in range(2, 48)])
    assert requests < 14


def titled(path, *links, following=None):
    head = f"<title>{path}</title>" + (f'<link rel="next" href="{following}">' if following else "")
    return page(*links, head=head) + f"<p>{path}"


def blog(path, posts=WORDS[:600], further=lambda number: f"/page/{number}/", is_marked=True):
    """Two posts to a page of its list, which only rel=next leads through, and three plain pages."""
    lists = {further(number): number for number in range(2, len(posts) // 2 + 1)} | {"/": 1}
    if path == "/posts.txt":
        return (
            200,
            {"Content-Type": "text/plain"},
            "\n".join(f"{blog.url}/post/{w}/" for w in posts),
        )
    if path == "/robots.txt":
        return 200, {"Content-Type": "text/plain"}, f"Sitemap: {blog.url}/posts.txt"
    if number := lists.get(path):
        own = [f"/post/{word}/" for word in posts[2 * number - 2 : 2 * number]]
        following = further(number + 1) if 2 * number < len(posts) else None
        own += [following] if following and not is_marked else []
        return titled(path, "/about", "/terms", "/help", *own, following=is_marked and following)
    is_page = path in ("/about", "/terms", "/help") or path[6:-1] in posts
    return titled(path, "/") if is_page else None


def census(respond, **options):
    with scripted(respond) as site:
        blog.url = site.url
        return walkcensus.census(site.url + "/", seed=1, **options), site.asked


def test_a_blog_is_counted_by_kind_from_a_tenth_of_it(db):
    result, asked = census(blog, db=db, max_requests=90)
    sizes = {kind.pattern: kind.estimates["size"] for kind in result.kinds}
    expected = {"/post/*/": 600, "/page/{n}/": 299, "/*": 3, "/": 1}
    assert {kind: size.value for kind, size in sizes.items()} == pytest.approx(expected, abs=1)
    assert (result.reliable, result["size"].holds(903), result.broken_links) == (True, True, [])
    assert {"/about", "/terms", "/help"} <= {*asked}
    assert sizes["/post/*/"].low < 590, "a sample cannot show that no post is dead"
    first = result.to_dict()["kinds"][0]
    assert (first["pattern"], "/post/" in first["example"]) == ("/post/*/", True)
    assert first["estimates"]["mean_bytes"]["value"] > 0
    assert re.search(r"/post/\*/ +600 .* \d+ B.*\n  as /post/\w+/\n", str(result))
    for where in ("kind == '/post/*/'", "folder == '/post/'"):
        assert walkcensus.estimate(db, where=where).subpopulation.estimates["size"].value == 600
    own = walkcensus.estimate(db, properties={"kind": lambda page: page.degree > 2})
    assert "kind_fraction" in own.estimates


def test_a_run_that_stops_anywhere_in_a_search_goes_on_to_the_same_sample(tmp_path):
    once, pieces = tmp_path / "once.db", tmp_path / "pieces.db"
    with scripted(blog) as site:
        blog.url = site.url
        walkcensus.census(site.url, db=once, seed=1, steps=40)
        for budget in range(8, 40, 5):
            walkcensus.census(site.url, db=pieces, seed=1, max_requests=budget)
        walkcensus.resume(pieces, max_requests=500, steps=40)
    assert sample_of(pieces) == sample_of(once)


@pytest.mark.parametrize("is_marked", [True, False], ids=["by rel=next", "by a plain link"])
def test_while_a_chain_is_open_only_the_other_kinds_have_an_upper_limit(is_marked):
    def with_cursors(path):
        return blog(path, further=lambda number: f"/?after={WORDS[-number]}", is_marked=is_marked)

    result, _ = census(with_cursors, max_requests=90)
    sizes = {kind.pattern: kind.estimates["size"] for kind in result.kinds}
    assert "open_chain" in codes(result)
    assert (result["size"].high, sizes["/?after=*"].high) == (None, None)
    assert sizes["/post/*/"].high < 660


def test_a_webmasters_shares_allow_for_the_addresses_that_nothing_has_named():
    """Each page of the list names an address that redirects, and a few posts a broken one."""

    def respond(path):
        if path.startswith("/go/"):
            return 301, {"Location": "/"}, ""
        found = blog(path)
        if isinstance(found, str) and path.startswith("/page/"):
            return f'{found}<a href="/go/{WORDS[int(path[6:-1])]}">home</a>'
        is_faulty = path[6:-1] in WORDS[:600:150]
        return f'{found}<a href="/gone{path}">gone</a>' if is_faulty else found

    whole, part = (census(respond, max_requests=budget)[0] for budget in (2000, 300))
    assert whole["redirect_share"].value == pytest.approx(299 / (903 + 299 + 4))
    for name in ("redirect_share", "error_share", "broken_link_share"):
        assert whole[name].value > 0
        assert part[name].holds(whole[name].value), name
    assert part["redirect_share"].high < 0.5 < part["error_share"].high < 1


def test_no_guess_goes_where_the_user_forbade():
    result, asked = census(blog, max_requests=60, exclude=[r"/page/\d\d"])
    assert not any(re.match(r"/page/\d\d", path) for path in asked)
    assert next(k for k in result.kinds if "page" in k.pattern).estimates["size"].holds(8)


def shop(path):
    """Eighty items, and filters that combine in a million ways."""
    name, _, query = path.partition("?")
    if name == "/":
        return titled(path, "/shop")
    if name == "/shop":
        given = dict(parse_qsl(query))
        views = [given | {key: n} for key in "abcdefghij" if key not in given for n in range(3)]
        items = [f"/item/{number}" for number in range(80)]
        return titled(path, *items, *(f"?{urlencode(sorted(view.items()))}" for view in views))
    return titled(path, "/") if name.startswith("/item/") else None


def test_endless_views_are_named_with_an_option_that_leaves_them_out():
    result, asked = census(shop, max_requests=250)
    items, views = result.kinds[0], result.kinds[-1]
    assert (items.pattern, views.pattern, views.endless) == ("/item/{n}", "/shop?…", True)
    assert items.estimates["size"].holds(80)
    assert items.estimates["size"].high
    assert (result["size"].high, views.estimates["size"].high) == (None, None)
    assert sum(path.startswith("/item/") for path in asked) > 70
    message = result.warnings[codes(result).index("endless_urls")].message
    rest, _ = census(shop, exclude=shlex.split(message.partition("--exclude")[2]))
    assert (rest.exact, rest["size"].value) == (True, 2 + 30 + 80)


def test_a_chain_that_an_older_release_left_open_has_no_upper_limit(db):
    """That release marked pages with `_text`, and its picks say nothing of chains."""
    census(blog, db=db, steps=11)
    as_left_by_the_second_release(
        db,
        "UPDATE pick SET role = 'named' WHERE role LIKE '%chain%'",
        "UPDATE page SET properties = json_set(properties, '$._text', id)",
    )
    found = walkcensus.estimate(db)
    assert ("resume_advised" in codes(found), found["size"].high) == (True, None)
