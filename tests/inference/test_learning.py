import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from inference.learning import Likeness, guess

pytest.importorskip("sklearn")
PAGES, LABELS = 300, 90
TOPIC = np.arange(PAGES) % 3
# The first letter of each script, how many to use, and what goes between words.
SCRIPTS = {"Latin": (97, 26, " "), "Hindi": (0x915, 52, " "), "Chinese": (0x4E00, 200, "")}
SCRIPTS["Thai"] = (0xE01, 46, "")


def texts_in(script):
    """Each topic has words of its own, among many that all share."""
    (first, letters, space), random = SCRIPTS[script], np.random.default_rng(0)
    words = ["".join(map(chr, first + random.integers(letters, size=3))) for _ in range(260)]
    own = 20 * TOPIC[:, None] + random.integers(20, size=(PAGES, 12))
    chosen = random.permuted(np.hstack([own, random.integers(60, 260, (PAGES, 30))]), axis=1)
    return [space.join(words[each] for each in page) for page in chosen]


def labelled(values):
    return np.where(np.arange(PAGES) < LABELS, values, None if values.dtype == object else np.nan)


@pytest.fixture(scope="module")
def likeness():
    return Likeness(texts_in("Latin"), [np.arange(PAGES) % 7 * 1.0])


@pytest.mark.parametrize("script", SCRIPTS)
def test_categories_and_flags_are_learnt_in_any_script(script):
    likeness, topics = Likeness(texts_in(script)), np.array(["a", "b", "c"], object)[TOPIC]
    for truth in (topics, (TOPIC == 0) * 1.0):
        assert (guess(likeness, labelled(truth)).best == truth).mean() > 0.95


@settings(max_examples=15, derandomize=True, deadline=None)
@given(st.integers(0, LABELS - 1), st.sampled_from([[0.0, 1.0], [2.5, 9.0], ["a", "b", "c"]]))
def test_no_guess_has_seen_its_own_label(likeness, page, values):
    kinds = np.array(values, object if "a" in values else float)
    labels = labelled(kinds[TOPIC % len(kinds)])
    before = guess(likeness, labels).scores
    labels[page] = next(each for each in kinds if each != labels[page])
    after = guess(likeness, labels).scores
    assert after[page] == pytest.approx(before[page])
    assert after != pytest.approx(before)


def test_noise_is_not_learnt(likeness):
    noise = np.random.default_rng(0).integers(2, size=PAGES) * 1.0
    assert (guess(likeness, labelled(noise)).best == noise)[:LABELS].mean() < 0.65


def test_properties_serve_where_there_are_no_words():
    size = np.random.default_rng(0).lognormal(8, 2, PAGES)
    kind = np.array(["a", "b", None], object)[TOPIC]
    likeness = Likeness([""] * PAGES, [size, kind, np.full(PAGES, np.nan)])
    for truth in (size < 1500, kind == "b"):
        assert (guess(likeness, labelled(truth * 1.0)).best == truth).mean() > 0.9
