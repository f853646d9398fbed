import bz2
import html
import re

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
