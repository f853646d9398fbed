"""Writes wikitext of an exact length, with given numbers of words, references and the rest."""

import random
from collections.abc import Mapping
from functools import cache
from itertools import count

TOPICS = {
    "sport": "cup won team goal club match coach season league player stadium striker champion"
    " athletes defeated midfielder tournament",
    "places": "bay sea town lake hill river coast valley island border village capital district"
    " mountain province population settlement",
    "people": "son born died wife life child career family father married studied daughter"
    " educated graduated politician university",
    "nature": "egg sap leaf bird seed genus plant forest larvae beetle species habitat flowers"
    " tropical specimen described subspecies",
    "arts": "art pop film song band album novel singer studio poetry theatre painter released"
    " composer premiere orchestra soundtrack",
    "history": "war era king army fort siege reign battle empire treaty dynasty ancient medieval"
    " conquest invasion rebellion revolution",
}
_COMMON = (
    "a of in to is by as on at the and was for its has with from that also were most which their"
    " after first known later during became second called around between several through however"
    " although national original together including following important throughout originally"
    " development established information particularly construction international"
)
_LONGEST = 13
_OWN_TOPIC, _OTHER_TOPIC = 0.16, 0.1  # of the words, so a topic shows but not beyond doubt
_SENTENCE = 14
_KINDS = ("person", "settlement", "event", "organisation")
# The most bytes that one of each takes, without its words.
COSTS = {
    "references": 62,
    "sections": 12,
    "files": 34,
    "categories": 30,
    "further_links": 34,
    "infobox": 70,
    "stub": 10,
    "football": 9,
}
State = Mapping[str, int]


def redirect(target: str, size: int) -> str:
    """The length is the page's, even if the title has to be cut."""
    title = target.encode()[: max(size - len("#REDIRECT [[]]"), 0)].decode(errors="ignore")
    text = f"#REDIRECT [[{title}]]"[:size]
    return text + "\n" * (size - len(text.encode()))


def templates(node: int, state: State) -> list[str]:
    names = {"references": "Cite web", "infobox": f"Infobox {_KINDS[node % 4]}", "stub": "Stub"}
    return [name for part, name in names.items() if state[part]]


def categories(node: int, state: State) -> list[str]:
    """A few are common, and most are rare."""
    chance = random.Random(node)
    names = (f"Group {int(1000 ** chance.random())}" for _ in count())
    found: dict[str, None] = {}
    while len(found) < state["categories"]:
        found[next(names)] = None
    return list(found)


def article(node: int, state: State, links: list[str]) -> str:
    chance, number = random.Random(node), state["words"]
    if not number:
        return "\n" * state["bytes"]
    head, tail = _frame(node, state)
    before, after = [""] * number, [" "] * number
    after[_SENTENCE - 1 :: _SENTENCE] = [". "] * (number // _SENTENCE)
    after[-1] = "."
    for index in range(1, state["sections"] + 1):
        place = index * number // (state["sections"] + 1)
        after[place - 1], before[place], after[place] = ".\n\n", "== ", " ==\n"
    plain = [place for place in range(2, number) if after[place] == " "]
    places = iter(chance.sample(plain, min(len(plain), number // 3)))
    for _ in range(state["references"]):
        url = f"https://example.org/{chance.randrange(10**6)}"
        after[next(places)] = f"<ref>{{{{Cite web|url={url}}}}}</ref> "
    for index in range(state["files"]):
        after[next(places)] = f" [[File:View {node % 1000}-{index}.jpg]] "
    spare = number // 2
    for title, place in zip(links, places, strict=False):
        if (spare := spare - len(f"[[{title}|]]".encode())) < 0:
            break
        before[place], after[place] = f"[[{title}|", "]] "

    fixed = ["football"] * state["football"]
    letters = state["bytes"] - len("".join([head, tail, *before, *after, *fixed]).encode())
    words = _words(chance, number - len(fixed), letters, state["topic"])
    words[1:1] = fixed
    words[::_SENTENCE] = map(str.capitalize, words[::_SENTENCE])
    return head + "".join(map("".join, zip(before, words, after, strict=True))) + tail


def _frame(node: int, state: State) -> tuple[str, str]:
    infobox = (
        f"{{{{Infobox {_KINDS[node % 4]}\n| code = {node}\n| year = {1800 + node % 220}\n}}}}\n"
    )
    lines = [
        *["<references />"] * (state["references"] > 0 or state["bytes"] > 2000),
        *(f"* [https://example.com/{index}]" for index in range(state["further_links"])),
        *["{{Stub}}"] * state["stub"],
        *(f"[[Category:{name}]]" for name in categories(node, state)),
    ]
    return infobox * state["infobox"], "".join(f"\n{line}" for line in lines)


def _words(chance: random.Random, number: int, letters: int, topic: int) -> list[str]:
    """This many words, with this many letters in all."""
    usual, longer = divmod(letters, number)
    lengths = [usual + 1] * longer + [usual] * (number - longer)
    sway = min(usual - 1, _LONGEST - usual - 1, 4)
    for index, shift in enumerate(chance.choices(range(sway + 1), k=number // 2)):
        lengths[index] += shift
        lengths[~index] -= shift
    chance.shuffle(lengths)
    vocabulary = _vocabulary(topic, chance.randrange(len(TOPICS)))
    return [vocabulary[length][int(100 * chance.random())] for length in lengths]


@cache
def _vocabulary(topic: int, other: int) -> list[list[str]]:
    """For each length, a hundred words to choose among."""
    of_topics = list(TOPICS.values())
    table: list[list[str]] = [[]]
    for length in range(1, _LONGEST + 1):
        row: list[str] = []
        for text, share in ((of_topics[topic], _OWN_TOPIC), (of_topics[other], _OTHER_TOPIC)):
            row += ([w for w in text.split() if len(w) == length] * 100)[: int(100 * share)]
        table.append((row + [w for w in _COMMON.split() if len(w) == length] * 100)[:100])
    return table
