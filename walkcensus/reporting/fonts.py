"""Fonts for labels in scripts that matplotlib's own font lacks."""

import unicodedata
from contextlib import suppress
from functools import cache

import matplotlib as mpl
from matplotlib import font_manager
from matplotlib.ft2font import FT2Font
from matplotlib.text import Text

_USUAL = "DejaVu Sans"
_CAN_SHAPE = mpl.__version_info__[:2] >= (3, 11)  # join letters, and run from right to left


def needs_care(label: str) -> bool:
    return not label.isascii() and bool(_lacking(label) or _needs_shaping(label))


def equip(text: Text) -> bool:
    """Gives it installed fonts for its letters. False if it will still not be readable."""
    lacking, families = _lacking(text.get_text()), [_USUAL]
    for path in _installed() if lacking else ():
        if lacking and (found := lacking & _letters(path)):
            with suppress(RuntimeError, OSError, ValueError, NotImplementedError):
                families.append(_family(path))
                lacking -= found
    text.set_fontfamily([*families, "sans-serif"])
    return not lacking and (_CAN_SHAPE or not _needs_shaping(text.get_text()))


def _lacking(label: str) -> set[int]:
    visible = {ord(c) for c in label if unicodedata.category(c) not in ("Cc", "Cf")}
    return visible - _letters(str(font_manager.findfont(_USUAL)))


def _needs_shaping(label: str) -> bool:
    return any(
        unicodedata.bidirectional(c) in ("R", "AL") or unicodedata.category(c) == "Mc"
        for c in label
    )


@cache
def _installed() -> list[str]:
    """Asked of the system, as matplotlib's own list misses fonts installed since it was made."""
    paths = [path for path in font_manager.findSystemFonts() if "lastresort" not in path.lower()]
    return sorted(paths, key=lambda p: ("Sans" not in p, "Regular" not in p, len(p), p))


@cache
def _letters(path: str) -> frozenset[int]:
    try:
        return frozenset(FT2Font(path).get_charmap())
    except (RuntimeError, OSError):
        return frozenset()


@cache
def _family(path: str) -> str:
    font_manager.fontManager.addfont(path)
    return FT2Font(path).family_name
