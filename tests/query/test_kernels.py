"""The quick ways of matching, counting and highlighting give what the plain ways give."""

from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from skrank import BM25, Corpus, DirichletLM, Retriever, TextVectorizer
from skrank._index import lists
from skrank._index.positions import Positions
from skrank._text.snippets import TokenFinder
from skrank._utils.concurrency import JitThreshold
from skrank.query import Fuzzy, Phrase, Prefix, Query

RNG = np.random.default_rng(0)
WORDS = ["the", "be", "being", "fox", "foxes", "foxglove", "box", "owl", "owls", "den", "dent"]
TEXTS = [" ".join(RNG.choice(WORDS, RNG.integers(12))) + f" n{n}" for n in range(1200)]


@pytest.fixture(params=["numpy", "compiled"])
def either_way(request, monkeypatch):
    seconds = np.inf if request.param == "numpy" else 0
    monkeypatch.setattr(lists, "JIT_THRESHOLD", JitThreshold(seconds))


@pytest.mark.parametrize(
    "sizes", [(0, 0), (0, 99), (65, 66), (70, 4999), (4000, 900), (5000, 5000)]
)
def test_set_operations_equal_those_of_sets(either_way, sizes):
    a, b = (np.sort(RNG.permutation(5000)[:size]).astype(np.uint32) for size in sizes)
    own, other = set(a.tolist()), set(b.tolist())
    assert lists.intersection([a, b]).tolist() == sorted(own & other)
    assert lists.difference(a, b).tolist() == sorted(own - other)
    assert lists.union([a, b], 5000).tolist() == sorted(own | other)
    docs, sums = lists.summed([a, b], [np.full(len(a), 200, np.uint8), b * 0 + 100], 5000)
    assert sums.tolist() == [200 * (doc in own) + 100 * (doc in other) for doc in docs.tolist()]


def test_positions_are_inverted_and_searched(either_way):
    analyzer = TextVectorizer().build_analyzer()
    inverted = Positions.of(TEXTS, analyzer).inverted
    terms = np.array(analyzer.stems(" ".join(TEXTS).split()))
    for term in "fox", "be", "n7":
        assert np.array_equal(inverted.places_of(term, True), np.flatnonzero(terms == term))
    expected = np.flatnonzero((terms[:-1] == "the") & (terms[1:] == "fox"))
    assert np.array_equal(inverted.starts_of(["the", "fox"]), expected)
    found = {inverted.words[place][0] for place in inverted.within("n1199x", 1)}
    assert found == {"n1199"}


@pytest.mark.parametrize("clause", [Prefix("fox"), Prefix("n1"), Prefix("be"), Fuzzy("fox", 1)])
def test_alternative_terms_have_the_postings_that_positions_give(either_way, clause):
    # With max_chars the index may lack words, so the positions are read.
    quick, plain = (
        Retriever(DirichletLM(), TEXTS, vectorizer=TextVectorizer(max_chars=limit)).fit()
        for limit in (None, 1000)
    )
    for retriever in quick, plain:
        retriever.search(clause)
        retriever.remove([3, 100]).add(["foxy fox n1x"])
    assert quick.search(clause, 2000) == plain.search(clause, 2000)


@pytest.mark.parametrize("sort", [None, "price", ["-shelf", "price"]])
@pytest.mark.parametrize("query", ["fox den", Query([Phrase("the owl"), "n5"], must_not="box")])
def test_a_page_without_ranking_all_matches_equals_one_with(either_way, query, sort):
    records = [
        {"id": n, "text": text, "price": n * 7919 % 400, "shelf": n % 5 or None}
        for n, text in enumerate(TEXTS)
    ]
    retriever = Retriever(BM25(), Corpus.from_records(records, text_field="text")).fit()
    options = {"sort": sort, "facets": "shelf", "limit": 2, "offset": 1}
    options["where"] = {"price": {"$gt": 9}}
    page = retriever.page(query, **options)
    hits = retriever.search(query, 2000, where=options["where"])
    assert page.total == len(hits)
    assert page.facets["shelf"] == Counter(hit.doc % 5 for hit in hits if hit.doc % 5)
    assert page == retriever.set_params(min_score=-1).page(query, **options)


@given(st.lists(st.sampled_from([*WORDS, "FOX", "a1", " ", "\n", "_", "'", "\x1c"])).map("".join))
def test_splitting_ascii_finds_the_tokens_of_the_analyzer(text):
    analyzer, terms = TextVectorizer().build_analyzer(), {"fox", "be", "a1"}
    expected = [token for token in analyzer.tokens(text) if token.term in terms]
    assert TokenFinder(analyzer).for_terms(terms)(text) == expected
