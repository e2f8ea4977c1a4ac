"""Tokens with positions and offsets, and the snippets that are made from them."""

from collections import Counter

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn.feature_extraction.text import CountVectorizer

from skrank import BM25, Retriever, TextVectorizer, recommended
from skrank._text.offsets import OffsetTracker
from skrank._text.snippets import Snippets

PIECES = [
    *"aAsIİı1 '’-_.,+#\n\"ßﬁΣ™é猫我かｶﾞ한ดี😀²½🇫צהمی٢",
    *"\u0338\u0301\u0345\u00ad\u200c\u200d\u202f\u1100\u1161\u11a8\u0b47\u0b3e\ud800\x1a",
    *("the ", " foxes", "gar-\n", "'s", "000", "getName", "l'", "U.S.A."),
]
TEXTS = st.text() | st.lists(st.sampled_from(PIECES), max_size=25).map("".join)
ANALYZERS = st.builds(
    TextVectorizer,
    language=st.sampled_from(["english", "turkish", "french", None]),
    stemmer=st.sampled_from(["auto", "porter"]),
    strip_accents=st.booleans(),
    tokenizer=st.sampled_from(["simple", "words", "code"]),
).map(TextVectorizer.build_analyzer)
FILLER = "Other words stand here. " * 40


def analyzer(tokenizer="words", language="english", **settings):
    return TextVectorizer(language, tokenizer=tokenizer, **settings).build_analyzer()


def matched(analyzers, query, text):
    snippet = Snippets(analyzers, query).of(text)
    return [snippet.text[start:end] for start, end in snippet.matches]


def test_a_token_has_its_term_its_word_its_position_and_its_offsets():
    assert analyzer().tokens("The Who's Running") == [
        ("the", "the", 0, 0, 3, True),
        ("who", "who", 1, 4, 9, True),
        ("run", "running", 2, 10, 17, False),
    ]


@pytest.mark.parametrize(
    ("tokenizer", "text", "expected"),
    [
        ("simple", "Straße ﬁne cafe\u0301 x", "Straße:0 ﬁne:1 cafe\u0301:2 x:3"),
        ("simple", "\ufeffco\u00adop İz™ ｶﾞ½", "co\u00adop:0 İz:1 ｶﾞ:2 ½:3 ½:4"),
        ("simple", "\u1112\u1161\u11ab x", "\u1112\u1161\u11ab:0 x:1"),
        ("words", "2.5 1,000.x U.S.A. end", "2.5:0 1,000:1 x:2 U.S.A:3 end:4"),
        ("words", "a¹² 👍🏽🍕 ٢٥,x", "a:0 ¹²:1 👍:2 🍕:3 ٢٥:4 x:5"),
        ("words", "gar-\nden end", "gar-\nden:0 gar:0 den:1 end:2"),
        ("words", "猫が好 x", "猫が:0 猫:0 が好:1 が:1 好:2 x:3"),
        ("code", "fooBar.foo C++", "fooBar:0 foo:0 Bar:1 foo:2 C++:3"),
        ("code", "__größeÄndern__ x", "__größeÄndern__:0 größe:0 Ändern:1 x:2"),
    ],
)
def test_offsets_are_in_the_text_as_it_was_written(tokenizer, text, expected):
    tokens = analyzer(tokenizer).tokens(text)
    assert " ".join(f"{text[t.start : t.end]}:{t.position}" for t in tokens) == expected


@settings(max_examples=1000)
@given(ANALYZERS, TEXTS)
def test_tokens_give_the_terms_of_the_index(analyze, text):
    tokens = analyze.tokens(text)
    assert Counter(t.term for t in tokens if not t.stopped) == Counter(analyze(text))
    assert all(0 <= t.start < t.end <= len(text) for t in tokens)
    assert [t.start for t in tokens] == sorted(t.start for t in tokens)
    positions = [t.position for t in tokens]
    assert sorted(set(positions)) == list(range(len(set(positions))))


@settings(max_examples=500)
@given(ANALYZERS, TEXTS)
def test_no_text_shifts_the_offsets_of_what_follows_it(analyze, text):
    last = analyze.tokens(f"{text} ; Zebra ;")[-1]
    assert (last.start, last.end) == (len(text) + 3, len(text) + 8)


@given(st.sampled_from(["NFC", "NFD", "NFKC"]), TEXTS)
def test_the_tracker_follows_normalisation(form, text):
    tracker = OffsetTracker(text)
    normal = tracker.normalize(form, text)
    assert tracker._origins[len(normal) :].tolist() == [len(text)]


@pytest.mark.parametrize("tokenizer", ["words", "code"])
@pytest.mark.parametrize(
    ("query", "written", "marked"),
    [
        ("2.5", "2.5", "2.5"),
        ("usa", "U.S.A.", "U.S.A"),
        ("U.S.A.", "USA", "USA"),
        ("1000", "1,000", "1,000"),
        ("10000", "10\u202f000", "10 000"),
        ("garden", "gar-\n  den", "gar- den"),
        ("ラーメン", "おいしいラーメンです", "ラーメン"),
        ("แมว", "ฉันรักแมวมาก", "แมว"),
        ("🍕", "I❤️🍕!", "🍕"),
        ("strasse", "Straße", "Straße"),
    ],
)
def test_a_snippet_shows_the_match(tokenizer, query, written, marked):
    text = f"  {FILLER}\n\n{written} {FILLER}"
    assert matched(analyzer(tokenizer), query, text) == [marked]


def test_a_snippet_of_code_marks_signs_and_parts():
    text = f"C {FILLER} parseHeaderLine in C++"
    assert matched(analyzer("code"), "C++ headers", text) == ["Header", "C++"]


@pytest.mark.parametrize("filler", ["other words ", "我们", "x"])
def test_a_snippet_finds_a_match_anywhere(filler):
    text = "A fox. " + filler * (300_000 // len(filler)) + " Foxes and owls."
    assert Retriever(BM25(), [text]).fit().snippet("owl fox", 0).endswith("Foxes and owls.")


def test_a_passage_may_lie_across_two_blocks():
    for before in range(8170, 8200, 3):
        text = f"fox {'x' * before} fox and owl and hen {FILLER}"
        assert matched(analyzer(), "fox owl hen", text) == ["fox", "owl", "hen"]


def test_a_snippet_shows_a_misspelt_word_that_character_ngrams_found():
    documents = {"a": f"Take a rest. {FILLER} A fine restaurant. {FILLER}", "b": "Owls"}
    retriever = recommended(documents).fit()
    assert retriever.search("restaurnat")[0].doc == "a"
    assert "fine restaurant" in retriever.snippet("restaurnat", "a")


def test_character_ngrams_mark_only_the_closest_words():
    both = [analyzer(), analyzer(char_ngrams=4)]
    assert matched(both, "stations", "A nation, its station and its stationery") == ["station"]


@pytest.mark.parametrize("settings", [{"ngram_range": (2, 2)}, {"max_chars": 10}])
def test_a_snippet_matches_single_words_in_the_whole_text(settings):
    assert matched(analyzer(**settings), "red fox", f"{FILLER} red foxes") == ["red", "foxes"]


@pytest.mark.parametrize(
    ("settings", "query", "expected"),
    [({}, "fox", ["Fox"]), ({"token_pattern": r"\S+"}, "c++", ["C++"])],
)
def test_a_snippet_works_with_another_librarys_analyzer(settings, query, expected):
    analyze = CountVectorizer(**settings).build_analyzer()
    assert matched(analyze, query, f"{FILLER} (Fox) C++ C") == expected


def test_spans_are_in_the_original_text():
    assert Snippets(analyzer(), "猫が fox").spans("\n\nFoxes,  猫が") == [(2, 7), (10, 12)]
