"""The titles in a MediaWiki XML dump."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from xml.parsers import expat

from crawler.files.text import truncated
from storage.errors import InputError

MOST_XML_DEPTH = 64
MOST_TAG_BYTES = 2**20  # expat before 2.6 rescans an unfinished tag with every chunk
_CUT_SHORT = {
    expat.errors.codes[message]
    for message in (
        expat.errors.XML_ERROR_NO_ELEMENTS,
        expat.errors.XML_ERROR_UNCLOSED_TOKEN,
        expat.errors.XML_ERROR_PARTIAL_CHAR,
    )
}


class XmlNames:
    """Streams in constant memory."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._depth = 0
        self._text = ""
        self._fields: dict[str, str] = {}
        self._found: list[str] = []
        self._parser = expat.ParserCreate("utf-8")
        self._parser.StartElementHandler = self._start
        self._parser.EndElementHandler = self._end
        self._parser.EntityDeclHandler = self._refuse_entities

    def batches(self, chunks: Iterable[str]) -> Iterator[list[str]]:
        begun, fed, parsed = False, 0, 0
        try:
            for chunk in chunks:
                data = (chunk if begun else chunk.lstrip()).encode()
                begun, fed = begun or bool(data), fed + len(data)
                self._parser.Parse(data)
                parsed = max(parsed, self._parser.CurrentByteIndex)  # -1 while expat defers
                if fed - parsed > MOST_TAG_BYTES:
                    raise self._refusal(f"a tag or comment of over {MOST_TAG_BYTES >> 20} MB")
                found, self._found = self._found, []
                yield found
            self._parser.Parse(b"", True)
            yield self._found
        except expat.ExpatError as error:
            if error.code in _CUT_SHORT:
                raise truncated(self._path) from None
            raise self._refusal(f"a fault in its XML: {error}") from None

    def _start(self, name: str, _: object) -> None:
        self._depth += 1
        if self._depth == 3:
            if name.rpartition(":")[2] in ("title", "ns"):
                self._text = ""
                self._parser.CharacterDataHandler = self._collect
        elif self._depth == 1:
            if name.rpartition(":")[2] != "mediawiki":
                raise self._refusal(f"the root element <{name}>")
        elif self._depth > MOST_XML_DEPTH:
            raise self._refusal(f"elements nested more than {MOST_XML_DEPTH} deep")

    def _collect(self, text: str) -> None:
        self._text = (self._text + text)[:10_000]

    def _end(self, name: str) -> None:
        self._depth -= 1
        if self._depth == 2 and self._parser.CharacterDataHandler:
            self._parser.CharacterDataHandler = None
            self._fields[name.rpartition(":")[2]] = self._text.strip()
        elif self._depth == 1:
            fields, self._fields = self._fields, {}
            found = fields.get("ns", "0") == "0" and fields.get("title")
            if found:
                self._found.append(found)

    def _refuse_entities(self, *_: object) -> None:
        raise self._refusal("entity declarations, which no dump needs")

    def _refusal(self, what: str) -> InputError:
        return InputError(f"{self._path} has {what}. Give a pages-articles XML dump or a sitemap.")
