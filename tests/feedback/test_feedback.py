"""Feedback on cases worked by hand."""

from math import exp, log, log2

import numpy as np
import pytest
from pytest import approx  # noqa: PT013
from scipy import sparse

from skrank import (
    BM25,
    DPH,
    RM3,
    Bo1,
    BoxBall,
    DirichletLM,
    InL2,
    LatentSemantic,
    Retriever,
    RSJFeedback,
    TfIdf,
)
from tests.support import TERM_RANKERS, docs_of, zipf_counts

DOCUMENTS = {"a": "fox fox den", "b": "fox cub", "c": "den cub owl", "d": "owl"}
RAW = TfIdf(tf="total")  # For "fox", a scores 2 ln 2 and b scores ln 2.


def fitted(ranker, documents=DOCUMENTS):
    return Retriever(ranker, documents).fit()


def test_rm3_adds_a_term_and_finds_its_document():
    retriever = fitted(RM3(BM25()), ["fox den", "den cub", "owl"])
    assert retriever.expand("fox") == {"fox": 0.75, "den": 0.25}
    assert docs_of(retriever.search("fox")) == [0, 1]
    table = retriever.explain("fox", 1).set_index("term")
    assert table.loc["den", ["qtf", "weight"]].tolist() == [0, 0.25]
    assert table.loc["den", "contribution"] == approx(retriever.search("fox")[1].score)


def test_rm3_weighs_documents_by_score():
    # fox: 2 * 2/3 + 1/2 = 11/6, den: 2 * 1/3 = 4/6, and cub, at 1/2, is cut.
    expanded = fitted(RM3(RAW, fb_terms=2, original_weight=0.4)).expand("fox")
    assert expanded == approx({"fox": 0.4 + 0.6 * 11 / 15, "den": 0.6 * 4 / 15})


def test_rm3_weighs_documents_by_likelihood_under_a_language_model():
    a, b = (2 + 3 / 3) / (3 + 3), (1 + 3 / 3) / (2 + 3)
    e = {"fox": a * 2 / 3 + b / 2, "den": a / 3, "cub": b / 2}
    expanded = fitted(RM3(DirichletLM(mu=3), original_weight=0)).expand("fox")
    assert expanded == approx({term: weight / (a + b) for term, weight in e.items()})


def test_rm3_shifts_negative_scores():
    documents = ["fox den", "fox cub cub cub", "fox owl owl owl owl owl owl owl"]
    ranking = fitted(BM25(idf="rsj"), documents).search("fox")
    assert docs_of(ranking) == [2, 1, 0]
    assert ranking[0].score < 0
    expanded = fitted(RM3(BM25(idf="rsj")), documents).expand("fox")
    assert expanded["owl"] > expanded["cub"] > expanded["den"] > 0
    assert sum(expanded.values()) == approx(1)


@pytest.mark.parametrize(("size", "terms"), [(99, {"fox", "den", "hay"}), (100, {"fox", "den"})])
def test_rm3_adds_no_common_term_from_100_documents_up(size, terms):
    documents = ["fox den hay"] + ["hay"] * 10 + ["den"] * 9 + ["owl"] * (size - 20)
    assert fitted(RM3(BM25()), documents).expand("fox").keys() == terms


def test_bo1():
    def e(x, cf):
        return x * log2((1 + cf / 4) / (cf / 4)) + log2(1 + cf / 4)

    # In a and b, fox occurs three times; cub and den tie at once, and the earlier term is kept.
    expanded = fitted(Bo1(RAW, fb_docs=2, fb_terms=2)).expand("fox fox owl")
    assert expanded == approx({"fox": 2, "owl": 0.5, "cub": e(1, 2) / e(3, 3)})


@pytest.mark.parametrize("query_tf", ["total", "saturated"])
def test_rsj_replaces_the_idf(query_tf):
    retriever = fitted(RSJFeedback(TfIdf(tf="total", query_tf=query_tf), fb_docs=2))
    fox, owl = log(2.5 * 2.5 / (0.5 * 0.5)), log(0.5 * 0.5 / (2.5 * 2.5))
    once, twice = (1, 2) if query_tf == "total" else (1 / 2, 2 / 3)
    expected = [2 * twice * fox, twice * fox, once * owl, once * owl]
    assert retriever.decision_function(["fox fox owl"])[0] == approx(expected)


def test_a_relevance_weight_of_0_still_matches():
    assert fitted(RSJFeedback(BM25(), fb_docs=1), ["fox", "fox"]).search("fox") == [(0, 0), (1, 0)]


def test_rsj_adds_terms_by_their_offer_weight():
    retriever = fitted(RSJFeedback(InL2(), fb_terms=1))
    expanded = retriever.expand("fox", relevant=["c", "d"])
    assert expanded == approx({"owl": log(25), "fox": -log(25)})
    n = log2(1 + 2.25)
    assert retriever.search("fox", relevant=["c", "d"])[0] == ("d", approx(log(25) * n / (n + 1)))


@pytest.mark.parametrize(
    "relevant",
    [
        ["c", "d"],
        [{"c", "d"}],
        [{"c": 2, "d": 1, "a": 0}],
        np.array([{"c": 2, "d": 1, "a": 0}]),
        sparse.csr_array([[-1, 0, 1, 2]]),
        {"q": {"c": 1, "d": 1, "a": 0}},
    ],
)
def test_marked_documents_replace_the_first_pass_and_weigh_the_same(relevant):
    retriever = fitted(RM3(RAW))
    [expanded] = retriever.expand({"q": "fox"}, relevant=relevant)
    assert expanded == approx({"fox": 1 / 2, "owl": 1 / 3, "cub": 1 / 12, "den": 1 / 12})
    assert len(retriever.search({"q": "fox"}, relevant=relevant)[0]) == 4


@pytest.mark.parametrize("feedback", [RM3(BM25(), original_weight=0), Bo1(BM25())], ids=repr)
def test_without_feedback_documents_the_query_stays_as_it_was(feedback):
    retriever = fitted(feedback)
    assert retriever.expand(["zzz", "fox"], relevant=[]) == [{}, {"fox": 1}]
    assert retriever.search("fox", relevant=[]) == fitted(BM25()).search("fox")
    assert retriever.search("zzz") == []


def test_candidates_limit_the_first_pass_too():
    assert docs_of(fitted(RM3(BM25())).search("fox", candidates=["c", "d"])) == []


@pytest.mark.parametrize("ranker", TERM_RANKERS, ids=repr)
@pytest.mark.parametrize("feedback", [RM3, Bo1])
def test_second_pass_is_a_weighted_sum_of_one_term_queries(feedback, ranker):
    documents, queries = zipf_counts(60, 40, 10, seed=0), zipf_counts(8, 40, 3, seed=1)
    model = feedback(ranker).fit(documents)
    expected = model.expand(queries) @ model.ranker_.decision_function(np.eye(40))
    np.testing.assert_allclose(model.decision_function(queries), expected, rtol=1e-5, atol=1e-5)


def test_a_prior_reaches_the_ranker():
    retriever = Retriever(RM3(BoxBall()), DOCUMENTS).fit(doc_prior=[1, 1, exp(9), 1])
    assert retriever.predict(["fox"]).tolist() == ["c"]


def test_unsuitable_rankers_are_refused_by_name():
    with pytest.raises(TypeError, match=r"weighs terms.*LatentSemantic"):
        fitted(RM3(LatentSemantic()))
    with pytest.raises(ValueError, match="DPH has none"):
        fitted(RSJFeedback(DPH()))
    with pytest.raises(TypeError, match="BM25 has no use for relevant"):
        fitted(BM25()).search("fox", relevant=["a"])
