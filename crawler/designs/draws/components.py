"""Which of the pages read so far are joined by links, and what to read to tell the rest."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass, field

from storage.records import HUB, PageRecord


@dataclass(eq=False)
class Piece:
    """Nodes that are known to be joined: some that were read, and all that those list."""

    members: set[int]
    read: list[PageRecord] = field(default_factory=list)
    has_cut_hub: bool = False
    followed: int = 0  # pages read only to place it

    def absorb(self, other: "Piece") -> None:
        self.members |= other.members
        self.read += other.read
        self.has_cut_hub |= other.has_cut_hub
        self.followed += other.followed


class Components:
    def __init__(self) -> None:
        self.open: list[Piece] = []  # those that may go on beyond what was read
        self._closed: dict[int, Piece] = {}  # by member
        self._read: set[int] = set()

    @property
    def in_closed_pieces(self) -> Collection[int]:
        return self._closed.keys()

    def add(self, pages: Iterable[PageRecord], *, followed: bool = False) -> None:
        # Nearly every page joins the largest piece. Only the others need looking up by member.
        largest = max(self.open, key=lambda each: len(each.members), default=Piece(set()))
        piece_of = {
            node: each for each in self.open if each is not largest for node in each.members
        }
        for page in (each for each in pages if each.id not in self._read):
            self._read.add(page.id)
            if not page.live:
                continue
            members = {page.id, *page.linked_ids()}
            piece = Piece(members, [page], page.status == HUB, int(followed))
            if not largest.members.isdisjoint(members):
                largest.absorb(piece)
                continue
            touching = dict.fromkeys(piece_of[node] for node in members & piece_of.keys())
            kept, *others = sorted([piece, *touching], key=lambda each: -len(each.members))
            for other in others:
                kept.absorb(other)
            for each in {piece, *others}:
                piece_of.update(dict.fromkeys(each.members, kept))
        self.open = [largest] if largest.members else []
        for piece in dict.fromkeys(piece_of.values()):
            if largest.members.isdisjoint(piece.members):
                self.open.append(piece)
            else:
                largest.absorb(piece)
        for piece in [each for each in self.open if self._is_closed(each)]:
            self.open.remove(piece)
            self._closed.update(dict.fromkeys(piece.members, piece))

    def home(self, starts: Iterable[int]) -> Piece | None:
        """The largest piece with a start in it. One that is closed counts only if all are."""
        pieces = [each for each in self.open if not each.members.isdisjoint(starts)]
        pieces = pieces or [self._closed[start] for start in starts if start in self._closed]
        return max(pieces, key=lambda each: (len(each.members), _first_read(each)), default=None)

    def unread(self, piece: Piece, most: int) -> list[int]:
        """Those of the best linked page first: they are the likeliest to lead far."""
        found: dict[int, None] = {}
        for page in sorted(piece.read, key=lambda page: (-page.length, page.id)):
            links = page.linked_ids()
            found |= dict.fromkeys(link for link in links if link not in self._read)
            if len(found) >= most:
                break
        return list(found)[:most]

    def _is_closed(self, piece: Piece) -> bool:
        return not piece.has_cut_hub and piece.members <= self._read


def _first_read(piece: Piece) -> int:
    """To break ties in a way that a restart repeats."""
    return min(page.id for page in piece.read)
