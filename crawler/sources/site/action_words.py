"""The words in which the web's main languages name an action, as `plain_words` spells them.

A phrase is written without its spaces. An umlaut is also listed as addresses write it out.
"""

import re
import unicodedata
from functools import lru_cache
from urllib.parse import unquote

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
