"""The quick ways of matching, counting and highlighting give what the plain ways give."""

from collections import Counter
from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from skrank import BM25, Corpus, DirichletLM, Retriever, TextVectorizer
from skrank._index import lists
from skrank._index.matching import summed
from skrank._index.positions import Positions
from skrank._text.snippets import token_finder
from skrank.query import Fuzzy, Phrase, Prefix, Query

RNG = np.random.default_rng(0)
WORDS = ["the", "be", "being", "fox", "foxes", "foxglove", "box", "owl", "owls", "den", "dent"]
TEXTS = [" ".join(RNG.choice(WORDS, RNG.integers(12))) + f" n{n}" for n in range(1200)]


@pytest.mark.parametrize("sizes", [(0, 0), (0, 99), (65, 66), (70, 4999), (4000, 1900)])
def test_set_operations_equal_those_of_sets(sizes):
    a, b = (np.sort(RNG.permutation(5000)[:size]).astype(np.uint32) for size in sizes)
    own, other = set(a.tolist()), set(b.tolist())
    assert lists.intersection([a, b]).tolist() == sorted(own & other)
    assert lists.union([a, b]).tolist() == sorted(own | other)
    values = np.arange(5003, -3, -1)
    assert np.array_equal(lists.among(values, b), np.isin(values, b))
    far = np.uint32(2**31 - 5000)
    docs, sums = summed([a + far, b + far], [np.full(len(a), 200, np.uint8), b * 0 + 100])
    expected = {doc: 200 * (doc in own) + 100 * (doc in other) for doc in sorted(own | other)}
    assert list(zip(docs - far, sums, strict=True)) == list(expected.items())


def test_positions_are_inverted_and_searched(monkeypatch):
    monkeypatch.setattr("skrank._index.inverted._TOKENS_AT_A_TIME", 1000)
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
def test_alternative_terms_have_the_postings_that_positions_give(clause):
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
def test_a_page_without_ranking_all_matches_equals_one_with(query, sort):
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
def test_searching_ascii_finds_the_tokens_of_the_analyzer(text):
    analyzer, terms = TextVectorizer().build_analyzer(), {"fox", "be", "a1"}
    expected = [token for token in analyzer.tokens(text) if token.term in terms]
    assert token_finder(analyzer, terms)(text) == expected


@pytest.mark.parametrize("stemmer", ["english", "porter"])
def test_every_word_is_found_by_the_start_of_its_stem(stemmer):
    roots = ["a", "d", "l", "sk", "ab", "pos", "hop", "gener", "rel", "ug", "gent", "on", "y"]
    endings = ["", "y", "ying", "ies", "ied", "ly", "ility", "bility", "ational", "ization", "ing"]
    endings += ["ency", "ivity", "ably", "ousness", "eed", "ogist", "ical", "ator", "ped", "s"]
    analyzer = TextVectorizer(stemmer=stemmer).build_analyzer()
    for word in map("".join, product(roots, endings, endings)):
        assert token_finder(analyzer, set(analyzer.stems([word])))(word), word


@pytest.mark.parametrize("weight", [0.01, 1, -0.3])
@pytest.mark.parametrize("query", ["fox den", Query({Prefix("ow"): 2, "box": -1})])
def test_a_boosted_search_finds_the_best_of_all_matches(query, weight):
    records = [{"id": n, "text": text, "sales": n * 7919 % 50} for n, text in enumerate(TEXTS)]
    corpus = Corpus.from_records(records, text_field="text")
    retriever = Retriever(DirichletLM(), corpus, boosts={"sales": weight}).fit()
    everything = retriever.rerank(query, [hit.doc for hit in retriever.search(query, 2000)])
    assert retriever.search(query, 7) == everything[:7]


@pytest.mark.parametrize("top", [7, 2**53 + 1, 10**400], ids=["small", "inexact", "huge"])
def test_numbers_are_sorted_exactly(top):
    prices = [2.5, None, top, 2, top - 1, 2.0, -1]
    records = [{"id": n, "text": "fox", "price": price} for n, price in enumerate(prices)]
    retriever = Retriever(BM25(), Corpus.from_records(records, text_field="text")).fit()
    retriever.add([{"id": 7, "text": "fox", "price": 2.25}])
    page = retriever.page("fox", sort="-price", facets="price", where={"price": {"$gt": -1}})
    assert [hit.doc for hit in page.hits] == [2, 4, 0, 7, 5, 3]
    assert page.facets == {"price": {2: 2, 2.25: 1, 2.5: 1, top - 1: 1, top: 1}}
