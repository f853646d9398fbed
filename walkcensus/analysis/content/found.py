"""What a result says of the text, besides its estimates."""

from dataclasses import asdict, dataclass
from typing import Any

from inference.intervals import Estimate


@dataclass(frozen=True)
class Example:
    title: str
    url: str
    words: str  # those that matched, with a few around them; empty if none did


@dataclass(frozen=True)
class TextFindings:
    read: int  # pages whose text was read
    left_out: dict[str, int]  # how many of those, by the reason
    asked: dict[str, str]  # the estimates that answer the user's questions, with what each counts
    measures: dict[str, str]  # the same for the default ones
    commonest: dict[str, dict[str, Estimate]]  # templates or categories, with their shares
    examples: dict[str, dict[str, list[Example]]]  # for each flag, under "yes" and "no"
    note: str

    def to_dict(self) -> dict[str, Any]:
        return vars(self) | {
            "commonest": {
                kind: {name: share.to_dict() for name, share in shares.items()}
                for kind, shares in self.commonest.items()
            },
            "examples": {
                flag: {side: list(map(asdict, pages)) for side, pages in sides.items()}
                for flag, sides in self.examples.items()
            },
        }
