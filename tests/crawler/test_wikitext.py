import bz2
import html
import re
import time

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from crawler import isolation
from crawler.wikitext import COUNTED, WikiNames, count_words, measure
from storage.errors import OverLimitError

RUSSIAN = WikiNames.from_siteinfo(
    {
        "general": {"case": "first-letter"},
        "namespaces": {
            "6": {"id": 6, "name": "Файл"},
            "10": {"id": 10, "name": "Шаблон"},
            "14": {"id": 14, "name": "Категория"},
        },
        "namespacealiases": [{"id": 6, "alias": "Изображение"}],
        "magicwords": [
            {"name": "redirect", "aliases": ["#перенаправление", "#REDIRECT"]},
            {"name": "defaultsort", "aliases": ["СОРТИРОВКА:", "DEFAULTSORT:"]},
            {"name": "currentyear", "aliases": ["ТЕКУЩИЙ_ГОД", "CURRENTYEAR"]},
            {"name": "img_center", "aliases": ["центр", "center"]},
            {"name": "notoc", "aliases": ["__БЕЗ_ОГЛ__"]},
        ],
        "functionhooks": ["defaultsort"],
        "variables": ["currentyear"],
    }
)


@pytest.mark.parametrize(
    ("text", "counts"),
    [
        (
            "a<references /><REF name=x>b c</ref><ref name=x/>",
            {"words": 1, "references": 2, "footnotes": 1},
        ),
        ("<!-- <ref>a</ref> {{b}} --><nowiki><ref>c</ref></nowiki>", {"words": 1}),
        ("a<ref>''b</ref> c<ref>d''</ref>", {"words": 2, "references": 2, "footnotes": 2}),
        ("== a ==<!-- b -->\n===c===\nd == e ==", {"words": 4, "sections": 2}),
        ("[[изображение:a.png|b [[c]]]] [[:Файл:d.png|e]] [[File:f]]", {"words": 1, "files": 2}),
        (
            "<gallery>\na.jpg|b<ref>{{c}}</ref>\nФайл:d.png\n\n</gallery>",
            {"files": 2, "references": 1, "footnotes": 1, "templates": 1},
        ),
        ("{{a|{{b}}}}{{#if:x|{{a}}}}{{СОРТИРОВКА:x}}{{ТЕКУЩИЙ_ГОД}}{{центр}}", {"templates": 4}),
        ("[[Категория:а|x]][[category: А]][[:Категория:б|в]]", {"words": 1, "categories": 1}),
        (
            "[http://a.b c d] http://e.f {{g|http://h.i}}",
            {"words": 2, "templates": 1, "external_links": 3},
        ),
        ("[[en:A b]] __БЕЗ_ОГЛ__ '''[[c|d]]e''' f&nbsp;g", {"words": 3}),
        ('{| class="x"\n|a||b\n|-\n|style="y"|c\n|}\n*d<br>e <math>x y</math>', {"words": 5}),
    ],
)
def test_each_measure_counts_what_it_says(text, counts):
    found = measure(text, RUSSIAN)
    assert {name: found[name] for name in COUNTED if found[name]} == counts


# Sections, marks, footnotes and words of the page that MediaWiki 1.39 renders, with templates that
# show their arguments (benchmarks/render.php).
RENDERED = {
    "a<ref>b <nowiki></ref> c</nowiki> d": (0, 1, 1, 3),
    "a <nowiki><!--</nowiki> b <ref>c</ref> --> d": (0, 1, 1, 3),
    'a <pre class="x"><ref>b</ref>\n== c ==\n</pre> d': (0, 0, 0, 4),
    "a <nowiki>b <ref>c</ref> d": (0, 1, 1, 3),
    "a<ref>b c\n== d ==\ne<ref>f</ref> g": (0, 0, 0, 2),
    "a<ref name=x>b</ref><references/>c<ref name=x>d</ref><references/>": (0, 2, 2, 2),
    "a<ref name=x>b</ref><ref follow=x>c</ref>": (0, 1, 1, 1),
    'a<ref name="x>y">b</ref> c': (0, 1, 1, 2),
    "a{{#tag:ref|b<ref>c</ref>|group=n}}<references group=n/><references/>": (0, 2, 2, 1),
    'a{{#TAG:ref|b=c|name="x"}}{{#tag:ref||name=x}}{{ #tag: REF |d}}': (0, 3, 2, 1),
    "a<ref name=x/>{{#tag:references|<ref name=x>b</ref>}}": (0, 1, 1, 1),
    "a<ref name=x/>{{reflist|refs=<ref name=x>b</ref>}}": (0, 1, 1, 1),
    "a<ref name=x/>{{box|note=<ref name=x>b</ref>}} c<ref>d</ref>": (0, 3, 2, 2),
    "a <INCLUDEONLY>b</includeonly > c <includeonly/> d": (0, 0, 0, 3),
    "== a <!--\n--> b ==\n== c<ref>d\ne</ref> ==\n<h2>f</h2>\n=== [[g|h\ni]] ===": (3, 1, 1, 6),
    "== a ==\u00a0\n== b ==\t\n<nowiki/>== c ==\n<div>\n== d ==\n</div>": (2, 0, 0, 4),
    " {| class=a\n |b=c|d\n |-\n e f": (0, 0, 0, 3),
    "<poem>a\n== b ==\nc<ref>d</ref></poem>": (0, 1, 1, 3),
    "{{a|[[b}} c d]] e": (0, 0, 0, 4),
    "{{a|b<ref>}}</ref>|c}} d {{e|f<!-- }} -->}} g": (0, 1, 1, 2),
    "{{{a|b c}}} {{{d}}} {{{{e}}}} {{f[g]}} {{h": (0, 0, 0, 6),
    ";a:b\n;[[c]]:d\n*e\n#f\n----g\n;http://h.i:j": (0, 0, 0, 7),
    "a&nbsp;b &amp; &#99; &nosuch; <nowiki>&amp;[[d|e]]''f''</nowiki> -{g|h}-": (0, 0, 0, 6),
    "{|\n|a=b{{!}}c\n{{!}}-\n{{!}}d{{!}}{{!}}e\n|}": (0, 0, 0, 3),
    "[[File:a.png|thumb|b\n== c ==\nd]] e": (1, 0, 0, 1),
}
WORDS_IN_CHINESE = {
    "-{a b}- c": 3,
    "-{H|zh-cn:a;zh-tw:b}- c": 1,
    "-{A|zh-cn:a b;zh-tw:c d}-": 2,
    "-{T|a}- b -{R|c d}-": 3,
    "-{zh-hans:[[a|b]]; zh-hant:c}-": 1,
    "a -{b": 2,
    "-{zh;zh-hans|a b}-": 2,
    "-{zh-hant:a -{b}-;zh-hans:c -{d}-}-": 2,
    "{{a|-{b|c}-}} d": 1,
    "-{x=>zh-cn:a;x=>zh-tw:b}-": 1,
    "a-{}-b -{c:d}-": 2,
}


@pytest.mark.parametrize("text", RENDERED)
def test_awkward_markup_counts_as_mediawiki_shows_it(text):
    found = measure(text, WikiNames())
    names = ("sections", "references", "footnotes", "words")
    assert tuple(map(found.get, names)) == RENDERED[text]


@pytest.mark.parametrize("text", WORDS_IN_CHINESE)
def test_one_variant_of_a_language_is_counted(text):
    variants = [{"code": code} for code in ("zh", "zh-hans", "zh-hant", "zh-cn", "zh-tw")]
    names = WikiNames.from_siteinfo({"general": {"variants": variants}})
    assert measure(text, names)["words"] == WORDS_IN_CHINESE[text]


def test_only_the_wiki_s_own_tags_and_functions_are_taken_for_such():
    names = WikiNames.from_siteinfo(
        {"extensiontags": ["<ref>"], "magicwords": [{"name": "tag", "aliases": ["тег"]}]}
    )
    found = measure("<math>{{a}}</math>{{#тег:ref|b}}", names)
    assert (found["templates"], found["references"]) == (1, 1)
    assert measure("<math>{{a}}</math>{{#тег:ref|b}}", WikiNames())["templates"] == 0


def test_a_condition_that_the_page_cannot_decide_keeps_its_footnote():
    for condition in ("#if:{{PAGENAME}}", "#ifeq:1|{{a}}", "#ifexpr:{{CURRENTYEAR}} > 1"):
        assert measure("{{" + condition + "|<ref>b</ref>}}", WikiNames())["references"] == 1


@pytest.mark.parametrize(
    "opening", ["{{a|", "{", "<ref>", "<ref ", "<b ", "-{", "{{a|\n==", "{|\n"]
)
def test_what_is_never_closed_takes_little_time(opening):
    began = time.process_time()
    assert measure(opening * 20_000 + "\n== a ==", WikiNames())["sections"] >= 1
    assert time.process_time() - began < 3


def test_names_are_spelled_as_the_wiki_spells_them():
    found = measure("{{шаблон:карточка_реки\n|a}}{{ინფო}}[[категория:реки  Азии]]", RUSSIAN)
    assert found["template_names"] == ["Карточка реки", "ინფო"]
    assert found["category_names"] == ["Реки Азии"]
    assert RUSSIAN.is_redirect("#ПЕРЕНАПРАВЛЕНИЕ [[А]]")
    assert not RUSSIAN.is_redirect("#Первый [[А]]")
    assert not WikiNames().is_redirect("#ПЕРЕНАПРАВЛЕНИЕ [[А]]")


@pytest.mark.parametrize(
    ("text", "by_a_reader"),
    [
        ("भारत एक विशाल देश है।", 5),
        ("او به مدرسه می\u200cرود", 4),
        ("서울은 한국의 수도이다.", 3),
        ("北京是中国的首都，历史悠久。", 7),
        ("東京は日本の首都で、タワーがある。", 9),
        ("กรุงเทพเป็นเมืองหลวงของประเทศไทย", 7),
    ],
)
def test_words_in_other_scripts(text, by_a_reader):
    assert count_words(text) == pytest.approx(by_a_reader, abs=0 if " " in text else 1)


PIECES = "{{ }} [[ ]] | = == <b> </b> </br> <li> {| |} [ ] http://a.b &amp; {{{ }}} <!-- -{ a \n"
LITTER = st.lists(st.sampled_from([*PIECES.split(" "), " "]), max_size=25).map("".join)


@settings(max_examples=100)
@given(LITTER, st.sampled_from(["ref", "math", "includeonly"]))
def test_nothing_within_a_tag_reaches_the_text_around_it(litter, tag):
    text = f"{{{{a|b<{tag}>c{litter}</{tag}>}}}} one\n== two ==\nthree<ref>d</ref>"
    found = measure(text, WikiNames())
    assert (found["words"], found["references"]) == (3, 1 + (tag == "ref"))
    assert "A" in found["template_names"]


def test_real_articles_agree_with_plain_patterns(shared):
    dump = next((shared / "dumps").glob("enwiki-latest-pages-articles1*"))
    with bz2.open(dump, "rt", encoding="utf-8") as file:
        texts = re.findall(r"(?s)<text[^>]*>(.*?)</text>", file.read(600_000))
    for text in map(html.unescape, texts):
        found, plain = measure(text, WikiNames()), re.sub(r"(?s)<!--.*?-->", "", text)
        cited = re.split(r"\|\s*refs\s*=|<references>", plain)[0]
        assert found["references"] == len(re.findall(r"<ref[\s>]", cited))
        assert found["sections"] == len(re.findall(r"(?m)^=.+= *$", plain))
    assert len(texts) > 20


def test_a_page_that_is_too_slow_is_given_up_and_the_next_is_measured(monkeypatch):
    monkeypatch.setattr(isolation, "MOST_SECONDS", 0.5)
    with pytest.raises(OverLimitError):
        isolation.isolated("A text", measure, "[[a|[[b]]" * 20_000, RUSSIAN)
    usual = isolation.isolated("A text", measure, "один два [[Файл:а.png]]", RUSSIAN)
    assert (usual["words"], usual["files"]) == (2, 1)
