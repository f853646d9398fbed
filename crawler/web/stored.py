"""Replies to work that is not finished, kept so that a restart need not ask again."""

from collections.abc import Mapping

from storage.records import SavedReply


class StoredReplies(dict[str, SavedReply]):
    def __init__(self, saved: Mapping[str, SavedReply]) -> None:
        super().__init__(saved)
        self._on_disk = dict(saved)

    def take_changes(self) -> dict[str, SavedReply | None]:
        """What the run file must add, or with None remove, to hold the same."""
        before, self._on_disk = self._on_disk, dict(self)
        requests = before.keys() | self.keys()
        return {each: self.get(each) for each in requests if self.get(each) is not before.get(each)}
