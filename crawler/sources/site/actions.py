"""Links that do something when they are requested: log out, delete, vote, fill a cart.

An address, a link's markup and a link's text can each show it. A page about an action is no action.

The words of actions are spelt as `plain_words` spells them: a phrase without its spaces, and an
umlaut also as addresses write it out.
"""

import re
import unicodedata
from collections.abc import Iterable, Mapping
from enum import IntEnum, auto
from functools import cache, lru_cache
from urllib.parse import unquote

from selectolax.lexbor import LexborNode

_WORD = re.compile(r"[A-Z]?[a-z]+|[A-Z]+|\d+|[^\W\d_]+")


@lru_cache(maxsize=50_000)
def plain_words(text: str) -> tuple[str, ...]:
    """Return the words of a name or a label, in lower case and without accents.

    >>> plain_words("l%C3%B6schenBeitrag_7")
    ('loschen', 'beitrag', '7')
    """
    return tuple(word.lower() for word in _WORD.findall(_plain(unquote(text))))


def _plain(text: str) -> str:
    if text.isascii():
        return text
    letters = unicodedata.normalize("NFKD", text.translate(str.maketrans("łıđŁĐ", "lidLD")))
    return "".join(each for each in letters if unicodedata.category(each)[0] != "M")


def _listed(text: str) -> frozenset[str]:
    return frozenset(_plain(text).lower().split())


# These need no record to act on.
OF_A_VISITOR = _listed("""
    logout logoff signout signoff unsubscribe optout
    abmelden ausloggen abbestellen déconnexion déconnecter sedéconnecter deconnection
    désinscription désinscrire sedésinscrire désabonner sedésabonner désabonnement
    cerrarsesión desconectar desconectarse darsedebaja desuscribirse cancelarsuscripción
    terminarsessão encerrarsessão deslogar descadastrar disconnetti disconnettiti disiscriviti
    uitloggen afmelden uitschrijven wyloguj wylogujsię wylogowanie odhlásit odhlásitse
    loggaut logud loggut kirjauduulos kijelentkezés deconectare çıkışyap oturumukapat đăngxuất
    выйти вийти отписаться αποσύνδεση تسجيلالخروج התנתק ออกจากระบบ लॉगआउट
    ログアウト サインアウト 配信停止 退出登录 退出登錄 登出 注销 退订 로그아웃
""")
ACTS = OF_A_VISITOR | _listed("""
    delete remove destroy trash purge erase vote upvote downvote unvote unfollow unlike unwatch
    deactivate unpublish unapprove unban markasread markasdone markread markdone
    löschen loeschen entfernen deaktivieren supprimer effacer désactiver dépublier
    eliminar borrar quitar desactivar despublicar excluir apagar deletar remover desativar
    elimina eliminare cancella cancellare rimuovi disattiva verwijder verwijderen
    usuń skasuj smazat odstranit radera tabort slet slett poista törlés șterge hapus xóa
    удалить udalit видалити διαγραφή حذف מחק हटाएं
    削除 削除する 删除 刪除 移除 삭제 삭제하기
""")
# These also name ordinary pages, so they count only with a record.
ACTS_ON_A_RECORD = _listed("""
    del rm like follow subscribe favorite favourite cancel flag ban approve reject revert rollback
    toggle activate disable enable revoke unlock unblock unpin unhide undelete moveup movedown
    stornieren freigeben freischalten sperren abstimmen aktivieren veröffentlichen veroeffentlichen
    annuler approuver rejeter voter retirer activer cancelar aprobar aprovar rechazar rejeitar votar
    activar ativar annulla approva vota annuleren goedkeuren anuluj zatwierdź sil kaldır ลบ
    отменить одобрить голосовать 取消 点赞 投票 いいね 취소
""")
# These also name a filter or a list, so they count only straight after a record or as a command.
ACTS_AFTER_A_RECORD = _listed("""
    done undone complete finish close reopen publish hide lock pin block accept decline restore
    reset duplicate clone star unstar erledigt erledigen terminer valider publier completar
    publicar concluir completa pubblica
""")
# As a link's whole text, these sign out. In an address they are too often something else.
LEAVES = _listed("salir sair esci keluar çıkış выход 退出 خروج")
CARTS = _listed("""
    cart basket bag trolley wishlist compare favorites favourites
    warenkorb merkzettel merkliste wunschliste panier favoris carrito cesta favoritos carrinho
    carrello preferiti winkelwagen winkelmand winkelmandje koszyk koszyka košík košíku varukorg
    varukorgen kurv sepet sepete keranjang корзина корзину korzina избранное
    カート 购物车 購物車 장바구니
""")
CART_CHANGES = _listed("""
    add remove clear empty change update inden indie legen hinzufügen hinzufuegen leeren
    ajouter ajout vider añadir agregar vaciar adicionar esvaziar aggiungi svuota toevoegen
    dodaj přidat lägg ekle tambah добавить очистить в 加入 添加到 清空 に入れる に追加 담기
""")
# What may stand beside a verb without making it the subject of an article.
OBJECTS = _listed("""
    account all comment confirm customer do down email entry id item me message my newsletter now
    post product profile record row selected session special this up user wc wp
    beitrag eintrag kommentar konto benutzer artikel diesen alle jetzt
    le ce cet mon l compte commentaire article el este mi cuenta comentario usuario registro
    conta questo commento utente запись комментарий
""")
JOINERS = _listed("to from the my au du le al el a ao o dal nel aan do till i ke")
_LONGEST_MESSAGE = 80  # characters, with no white space
_DONE = re.compile(
    r"\b(?:deleted|removed|successfully|status=(?:ok|success)|gel(?:ö|oe)scht|erfolgreich|supprimé"
    r"|succès|eliminad|borrad|éxito|exclu[ií]d|sucesso|eliminat[oa]\b|verwijderd|usunię|silindi"
    r"|удал[её]н|успешно)|削除しました|成功|已删除|삭제되",
    re.IGNORECASE,
)


def says_done(text: str) -> bool:
    """Return whether a page's text, or a redirect's query, says little but that it has acted."""
    words = text.split(maxsplit=_LONGEST_MESSAGE)
    return sum(map(len, words)) <= _LONGEST_MESSAGE and bool(_DONE.search(text))


Words = tuple[str, ...]

_LONGEST_NAME = 48  # characters, of an action
_VERBS = ACTS - {"trash", "vote"}
_COMMAND_KEY = re.compile(
    r"a|act|a[ck]tion|acao|accion|actie|akcja|azione|cmd|command|do|func|method|mode|op|route|task"
)
_SUBJECT_KEY = re.compile(r"[qs]|query|search|term|keywords?|tag|title|topic|word|name|slug|filter")
_VIEW_KEY = re.compile(r"p|pg|page[ds]?|seite|pagina|start|offset|limit|perpage|v|ver|version")
_ONE_TIME_KEY = re.compile(r"(?:wp)?nonce|[cx]srf(?:token)?|sesskey|sectok|formkey")
_RECORD = re.compile(r"\d+|(?=.*\d)[0-9a-f-]{12,}", re.IGNORECASE)
_DATED = re.compile(r"/(?:19|20)\d\d/(?:\d\d?/){0,2}[^/]*/?$")
_STATIC = re.compile(r"/(?!\d+\.)[^/]*\.html?$")
_ABOUT_A_WORD = re.compile(
    r"/(?:wiki|tags?|categor(?:y|ies)|topics?|glossary|keywords?|blog|dictionary)/[^/:]+/?$"
    r"|/(?:reference|ref|manual|commands|help|guides?|articles?|docs?|documentation|tutorials?"
    r"|learn|how-?to|faq|kb|sql|hilfe|handbuch|anleitung|aide|ayuda|ajuda|guida)"
    r"(?:/\d*+[^/]++)*/?$",
    re.IGNORECASE,
)
_SHOWS_A_RECORD = re.compile(
    r"/(?:articles?|artikel|posts?|blog|news|node|pages?|questions?|topics?|threads?|docs?|help|faq"
    r"|kb|show\w*|view\w*)(?:/\d+/?|(?:\.\w+)?\?\w+=\d+)$"
)
_FILE = re.compile(r"\.[a-z]{1,4}$")  # such as delete.c in a repository
_SCRIPT = re.compile(r"\.(?:php|aspx?|ashx|jsp|cfm|cgi|pl|do|action|json|html?)$")

_ASKS_FIRST = re.compile(r"confirm(?:\w*\s*\(|\.)|are ?you ?sure|\bswal\b", re.IGNORECASE)
_METHOD_ATTRIBUTE = re.compile(r"(?:^|-)method$")
_SENDING_ATTRIBUTE = re.compile(r"(?:hx|ic)-(?:post|put|patch|delete)")
_PLAIN_ATTRIBUTES = frozenset(("href", "class", "id", "rel", "title", "target", "accesskey"))
_ICON = re.compile(r"\b(?:fa|bi|icon|glyphicon)-(trash|delete|sign-out)")
_SHOWS = re.compile(
    r"\d+|more|view|show|see|read|details?|open|next|prev|previous|back|learn|edit|info"
    r"|mehr|weiter|zuruck|ansehen|anzeigen|voir|plus|suite|suivant|ver|mas|mais|leer|siguiente"
)


class Sign(IntEnum):
    """What a link's markup or text shows, from the surest sign to the least sure."""

    ACTS = auto()
    SENDS = auto()  # a script acts on its address, which may be a page if a plain link names it
    NAMED = auto()  # its text is an action's name, as a manual's links also are
    HINTS = auto()  # it is a button, or its text is a lesser verb; links to pages may be so too


def is_action(address: str, *, skip: int = 0) -> bool:
    """Return whether a path and query name one. The first `skip` characters are the scope's folder.

    >>> [is_action(each) for each in ("/logout", "/beitrag/7/loeschen", "/shop/?add-to-cart=7")]
    [True, True, True]
    >>> [is_action(each) for each in ("/how-to-delete-a-file", "/wiki/Vote", "/sql/delete.html")]
    [False, False, False]
    """
    path, _, query = address.partition("?")
    if not query and _is_an_article(path):
        return False
    pairs = [pair.partition("=")[::2] for pair in query.split("&") if pair]
    segments = [each for each in path[skip:].split("/") if each]
    names = [_name_in(each) for each in segments]
    has_record = _holds_a_record(pairs)
    if any(_pair_acts(key, value, names[-1] if names else (), has_record) for key, value in pairs):
        return True
    for at, name in enumerate(names):
        before, after = names[at - 1] if at else (), segments[at + 1 : at + 2]
        follows_a_record = at > 0 and _is_record(segments[at - 1]) and not _DATED.search(path)
        if after:
            # delete_book/dune is a function and its argument; remove-background/pricing is not.
            is_function = len(name) == 2 and "-" not in segments[at] and name[0] in _VERBS
            leads_a_record = _is_record(_SCRIPT.sub("", after[0]))
        else:
            is_function = False
            leads_a_record = has_record or bool(pairs and _SCRIPT.search(segments[at]))
        if (
            is_function
            or _is_a_command(name)
            or (before and name and _changes_a_cart(before + name))
            # After a record, words with hyphens are more often its title.
            or (
                (leads_a_record or (follows_a_record and "-" not in segments[at]))
                and _acts_on_a_record(name)
            )
            or (follows_a_record and _spelt(name) in ACTS_AFTER_A_RECORD)
        ):
            return True
    return False


def sign_on(link: LexborNode, said: Mapping[str, str | None], text: str) -> Sign | None:
    """Return what a link with these attributes and text shows of an action, if anything."""
    has_markup = not _PLAIN_ATTRIBUTES.issuperset(said)
    if has_markup and (sign := _sign_in_attributes(said)):
        return sign
    if "#" in (said.get("href") or "").rstrip("#"):  # it leads to a place in a page
        return None
    labels = [text]
    if len(text) <= 2:  # a picture or a symbol, which is named elsewhere
        for each in link.traverse():
            shown = each.attributes
            labels += [shown.get(name) or "" for name in ("title", "aria-label", "alt")]
            labels += _ICON.findall(shown.get("class") or "")
    for label in labels:
        sign = _sign_in_label(label) if len(label) <= _LONGEST_NAME else None
        if sign and not _is_a_heading_or_code(link):
            return sign
    is_button = said.get("role") == "button" or "btn-danger" in (said.get("class") or "")
    return Sign.HINTS if is_button and not any(map(_SHOWS.fullmatch, plain_words(text))) else None


def is_borne_out(sign: Sign, address: str) -> bool:
    """Return whether a link with this sign is an action, given the path and query that it names."""
    if sign in (Sign.ACTS, Sign.SENDS):
        return True
    path, _, query = address.partition("?")
    pairs = [pair.partition("=")[::2] for pair in query.split("&") if pair]
    *folders, last = path.rstrip("/").split("/")
    if not query and (_is_an_article(path) or _DATED.search(path)):
        return False
    if _SHOWS_A_RECORD.search(address):
        return False
    if sign is Sign.HINTS:
        return _holds_a_record(pairs) or (bool(folders) and _is_record(folders[-1]))
    if _holds_a_record(pairs) or any(map(_is_record, [*folders, last])):
        return True
    # An address that holds such a word, and that `is_action` has let pass, is about that word.
    return not any(word in ACTS or word in ACTS_ON_A_RECORD for word in plain_words(address))


def _sign_in_attributes(said: Mapping[str, str | None]) -> Sign | None:
    sign = None
    for name, given in said.items():
        value = given or ""
        is_handler = "click" in name or name == "onmousedown"
        if _METHOD_ATTRIBUTE.search(name) and value.lower() in ("post", "put", "patch", "delete"):
            return Sign.SENDS
        if _SENDING_ATTRIBUTE.search(name) or (is_handler and ".submit(" in value):
            return Sign.SENDS
        if "confirm" in name or (is_handler and _ASKS_FIRST.search(value)):
            sign = Sign.ACTS
    return sign


@lru_cache(maxsize=50_000)
def _sign_in_label(label: str) -> Sign | None:
    words = plain_words(label)
    if _spelt(words) in LEAVES or _is_a_command(words):
        return Sign.NAMED
    may_act = _acts_on_a_record(words) or _spelt(words) in ACTS_AFTER_A_RECORD
    return Sign.HINTS if may_act else None


def _is_a_heading_or_code(link: LexborNode) -> bool:
    around = link.parent.tag if link.parent else None
    return around in ("h1", "h2", "h3", "h4", "code") or bool(link.css_first("code, tt, h2, h3"))


def _pair_acts(key: str, value: str, page: Words, has_record: bool) -> bool:
    named, said = plain_words(key), plain_words(value)
    spelt = _spelt(named)
    if _is_a_command(named) or (value and _ONE_TIME_KEY.fullmatch(spelt)):
        return True
    if _changes_a_cart(page + named) or (_is_record(value) and _acts_on_a_record(named)):
        return True  # /cart?add=1, ?del=7
    if _COMMAND_KEY.fullmatch(spelt):
        is_listed = _spelt(said) in ACTS_AFTER_A_RECORD and has_record
        return is_listed or _changes_a_cart(page + said) or _acts_on_a_record(said)
    if ":" in value or "%3A" in value:  # title=Special:UserLogout
        return _is_a_command(said)
    if _SUBJECT_KEY.fullmatch(spelt):
        return False
    return _spelt(said) in OF_A_VISITOR or (has_record and _is_a_command(said))


@lru_cache(maxsize=50_000)
def _is_a_command(words: Words) -> bool:
    """Return whether the words name an action and no more, such as "delete my account"."""
    spelt = _spelt(words)
    if len(spelt) > _LONGEST_NAME:
        return False
    return bool(_command().fullmatch(spelt)) or _changes_a_cart(words)


def _acts_on_a_record(words: Words) -> bool:
    rest = [word for word in words if word not in OBJECTS]
    if _is_a_command(words) or _spelt(rest) in ACTS_ON_A_RECORD:
        return True
    return 0 < len(rest) <= 2 and (rest[0] == "del" or not ACTS.isdisjoint(rest))


def _changes_a_cart(words: Words) -> bool:
    return bool(_cart_change().fullmatch(_spelt(words)))


def _holds_a_record(pairs: Iterable[tuple[str, str]]) -> bool:
    return any(
        key.lower().endswith(("id", "token"))
        or (_is_record(value) and not _VIEW_KEY.fullmatch(key))
        for key, value in pairs
    )


def _is_record(text: str) -> bool:
    return bool(_RECORD.fullmatch(text))


def _is_an_article(path: str) -> bool:
    return bool(_STATIC.fullmatch(path, path.rfind("/")) or _ABOUT_A_WORD.search(path))


def _name_in(segment: str) -> Words:
    name = _SCRIPT.sub("", segment)
    return () if _FILE.search(name) else plain_words(name)


def _spelt(words: Iterable[str]) -> str:
    return "".join(words)


def _any_of(words: Iterable[str]) -> str:
    return f"(?:{'|'.join(sorted(words))})"


@cache
def _command() -> re.Pattern[str]:
    beside = _any_of(OBJECTS)
    return re.compile(rf"{beside}{{0,2}}{_any_of(ACTS)}{beside}{{0,2}}\d*")


@cache
def _cart_change() -> re.Pattern[str]:
    change, cart, joiner = _any_of(CART_CHANGES), _any_of(CARTS), _any_of(JOINERS)
    return re.compile(rf"{change}{{1,2}}{joiner}{{0,2}}{cart}{change}?|{cart}{change}(?:item|id)?")
