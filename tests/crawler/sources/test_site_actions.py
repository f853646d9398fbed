"""An action is known by its address, its link or its first replies. Pages about one are read."""

import random
import re
import time

import pytest

import walkcensus
from crawler.sources.site.actions import is_action
from crawler.sources.site.trials import TRIALS
from tests.crawler.sources.test_site_rules import counted, titled
from tests.crawler.sources.test_sites import both_designs, crawl
from tests.support import codes, page, sample_of, scripted

ACTIONS = """/index.php?delete_id=1 /index.php?del=2 /index.php?page=delete&id=3 /?page=logout
/delete_student.php?roll=4 /delete_page.php?page=5 /delete_book/dune /post/7/unpublish /todo/8/done
/beitrag/9/loeschen /beitrag/9/l%C3%B6schen /eliminar.php?id=10 /supprimer.php?id=11 /deconnexion
/panier?add=1&id_product=3 /warenkorb/hinzufuegen/3 /ajouter-au-panier?p=1 /abmelden /cerrar-sesion
/carrinho/adicionar/7 /wpis/7/usun /yazi/sil/7 /%E5%88%A0%E9%99%A4?id=1 /hapus.php?kode=a
/a.php?aktion=entfernen&nr=7 /task.php?action=done&id=7 /removeUser?u=7 /docs/7/delete
/note/0f8fad5b-d9cb-469f-a165-70867728950e/toggle /in-den-warenkorb?a=7 /deleteuser.php"""
PAGES = """/docs/delete/ /docs/sql/remove /sql-delete.html /hilfe/konto/loeschen /blog/vote
/comment-supprimer-un-fichier /como-eliminar-una-cuenta?page=2 /panier /warenkorb /2020/05/done
/index.php?page=delete /search?q=supprimer&cat=7 /?archive=2020 /todos?done=1 /archive/2020
/remove-background/pricing /remove-background?page=2 /items?show_deleted=1 /user/7/followers
/post/7/edit /delhi/7 /product/7/trash-can-with-lid /questions/7/delete-a-git-branch
/product/7/vote-tshirt /item.php?id=7&colour=rm /2020/05/17/cancel /bag /compare?a=1&b=2"""


def test_addresses_are_told_apart_in_many_languages():
    assert [each for each in ACTIONS.split() if not is_action(each)] == []
    assert [each for each in PAGES.split() if is_action(each)] == []


MARKED = [
    "<a href=/a onclick=\"return confirm('Sure?')\">Go</a> <a href=/a>Go</a>",
    "<a href=/b data-method=delete>Go</a>",
    "<a href=/c data-turbo-method=POST>Go</a>",
    "<a href=/d data-turbo-confirm=Sure>Go</a>",
    "<a href=/e hx-post=/e>Go</a>",
    "<a href=/f?n=7 role=button>Go</a>",
    "<a href=/g/7>Löschen</a>",
    "<a href=/h?n=7>Удалить</a>",
    "<a href=/i/7><img alt='Delete this post'></a> <a href=/i/7><img></a>",
    "<a href=/j/7><i class='fa fa-trash'></i></a>",
    "<a href=/k>Se déconnecter</a>",
    "<a href=/l?n=7>カートに入れる</a>",
    "<a href=/m/7/x>Approve</a>",
    "<a href=/o?n=7>Delete student</a>",
    "<a href=/n?n=7>Ajouter au panier</a>",
]
UNMARKED = [
    "<a href=/sql-delete.html>DELETE</a>",
    "<a href=/docs/delete/>Delete</a>",
    "<a href=/start class=btn role=button>Get started</a>",
    "<a href=/item?id=7 role=button>View details</a>",
    "<a href=/?page=2 role=button>Older</a>",
    "<a href=/post/7>Hello</a> <a href=/post/7 data-method=delete data-confirm=Sure>Destroy</a>",
    "<a href=/more/7 hx-get=/more/7 hx-target=main>Go</a>",
    "<a href=/tip/7>Delete a file</a>",
    "<a href=/help/7>Delete account</a>",
    "<a href=/article.php?id=7>Delete account</a>",
    "<h2><a href=/song/8>Remove</a></h2>",
    "<a href=/word/9><code>remove</code></a>",
    "<a href=/lists#remove>remove</a>",
    "<a href=/popup/7 onclick='window.open(this.href); return false'>Go</a>",
]


@both_designs
def test_markup_and_text_show_an_action(design):
    def respond(path):
        links = "".join(MARKED + UNMARKED) if path == "/" else page("/")
        return None if re.search("xml|txt|absent", path) else f"<meta charset=utf-8>{path}{links}"

    result, asked = crawl(respond, start="/", design=design)
    assert [path for path in asked if re.match(r"/[a-z]\b", path)] == []
    assert result["size"].value == 1 + len(UNMARKED)
    assert f"{len(MARKED)} addresses that may be actions" in [w.omits for w in result.warnings]
    allowed, _ = crawl(respond, start="/", design=design, allow_actions=True)
    assert allowed["size"].value == 1 + len(MARKED + UNMARKED)


def test_a_mark_holds_on_a_page_in_an_old_encoding():
    home = "<meta charset=windows-1252><a href=a>A</a><a href='x?q=é' data-confirm=Oui>Aller</a>"
    _, asked = crawl({"/docs/": (200, {}, home.encode("cp1252")), "/docs/a": page()})
    assert ("/docs/a" in asked, "/docs/x?q=%E9" in asked) == (True, False)


def test_a_marked_link_to_a_page_that_is_read_anyway_hides_nothing():
    pages = {"/docs/": page("a", "b"), "/docs/a": page(), "/docs/b": "<a href=a data-method=put>x"}
    assert counted(crawl(pages)[0]) == 3


def notes(answer, form="/note/{}/zap", delay=lambda: 0):
    """Twenty notes, each with a link whose address and text show nothing."""
    pages = {f"/note/{n}": titled(n, "/", form.format(n)) for n in range(20)}
    pages["/"] = titled("Notes", *pages)
    acts = {form.format(n): n for n in range(20)}

    def respond(path):
        time.sleep(delay())
        return answer(acts[path]) if path in acts else pages.get(path)

    return respond, acts


def redirect(target, status=302):
    return lambda n: (status, {"Location": target.format(n)}, "")


@pytest.mark.parametrize("form", ["/note/{}/zap", "/x.php?n={}"])
@pytest.mark.parametrize(
    "answer",
    [
        redirect("/"),
        redirect("/note/3"),
        redirect("/note/{}"),
        redirect("/note/0?gone={}", 303),
        lambda n: (204, {}, ""),
        lambda n: (200, {"Content-Type": "text/plain", "Content-Length": "2"}, "OK"),
        lambda n: f"<nav>{'Menu ' * 500}</nav><p>Note {n} was deleted.",
    ],
)
def test_a_kind_whose_first_replies_act_is_left_alone(answer, form):
    respond, acts = notes(answer, form)
    result, asked = crawl(respond, start="/")
    assert sum(path in acts for path in asked) == TRIALS
    assert result["size"].low >= 21
    assert (result.exact, "actions_left" in codes(result)) == (False, True)


@pytest.mark.parametrize(
    ("answer", "size"),
    [
        (redirect("/", 301), 21),
        (redirect("/login?next={}"), 21),
        (redirect("/note/1{}"), 21),
        (lambda n: titled(f"Part {n}") if n != 10 else redirect("/")(n), 40),
    ],
)
def test_a_kind_that_only_redirects_or_has_pages_is_read(answer, size):
    respond, acts = notes(answer)
    result, asked = crawl(respond, start="/")
    assert set(acts) <= set(asked)
    assert counted(result) == size


@pytest.mark.parametrize("form", ["/note/{}/zap", "/x.php?n={}"])
def test_what_is_learnt_survives_a_resume_and_does_not_depend_on_timing(tmp_path, form):
    chance = random.Random(1)
    respond, acts = notes(redirect("/"), form, lambda: chance.random() / 100)
    with scripted(respond) as site:
        walkcensus.census(site.url, db=tmp_path / "a", seed=1, concurrency=8)
        tried = [path for path in site.asked if path in acts]
        site.asked.clear()
        walkcensus.census(site.url, db=tmp_path / "b", seed=1, concurrency=1, steps=4)
        for steps in range(8, 48, 4):
            walkcensus.resume(tmp_path / "b", steps=steps)
    assert [path for path in site.asked if path in acts] == tried
    assert (len(tried), sample_of(tmp_path / "a")) == (TRIALS, sample_of(tmp_path / "b"))
