"""What the papers prove, and what other libraries compute."""

import bm25s
import numpy as np
import pytest
from sklearn.feature_extraction.text import TfidfTransformer

from skrank import BM25, D2, D2Q2, Q2, DirichletLM, JelinekMercerLM, TfIdf, VectorSpace
from tests.support import zipf_counts

X = zipf_counts(200, 40, 15, seed=0).toarray()
Q = zipf_counts(20, 40, 4, seed=1).toarray()


def scores(ranker):
    return ranker.fit(X).decision_function(Q)


def assert_close(actual, expected):
    np.testing.assert_allclose(actual, expected, rtol=1e-5, atol=1e-5)


def test_theorem_1_d2_is_the_language_model():
    assert_close(scores(D2(mu_d=30, terms="all")), scores(DirichletLM(mu=30)))
    assert_close(scores(D2(doc_weight=0.3, terms="all")), scores(JelinekMercerLM(doc_weight=0.3)))


def test_theorem_2_q2_is_tf_idf():
    q2 = Q2(mixture="extreme", query_model="burstiness")
    assert_close(scores(q2), scores(TfIdf(query_tf="binary")))


def test_d2q2_is_the_sum_of_its_sides():
    sides = scores(D2(mu_d=9, terms="all")) + scores(Q2(mu_q=2, terms="all"))
    assert_close(scores(D2Q2(mu_d=9, mu_q=2, terms="all")), sides)


@pytest.mark.parametrize(
    "ranker",
    [D2Q2(mu_d=0, mu_q=0, terms="all"), D2Q2(doc_weight=1, query_weight=1, terms="all")],
    ids=repr,
)
def test_a_side_of_weight_1_runs_over_matched_terms(ranker):
    assert_close(scores(ranker), scores(D2Q2(mixture="extreme")))


@pytest.mark.parametrize("ranker", [DirichletLM(mu=7), JelinekMercerLM(doc_weight=0.6)], ids=repr)
def test_log_likelihood_is_lus_equation_5(ranker):
    dl = X.sum(axis=1, keepdims=True)
    w = dl / (dl + 7) if isinstance(ranker, DirichletLM) else 0.6
    smoothed = w * X / np.maximum(dl, 1) + (1 - w) * X.sum(axis=0) / X.sum()
    assert_close(ranker.fit(X).log_likelihood(Q), Q @ np.log(smoothed).T)


def test_log_likelihood_is_not_clamped():
    likelihood = DirichletLM(mu=2).fit([[1, 1, 0], [1, 0, 7]]).log_likelihood([[1, 1, 0]])
    np.testing.assert_allclose(likelihood, [[-2.2538, -5.8781]], atol=1e-4)


def test_a_sum_over_matched_terms_is_no_likelihood():
    assert not hasattr(DirichletLM(terms="matched"), "log_likelihood")


def test_bm25_equals_bm25s():
    def tokens(matrix):
        return [[str(term) for term in np.repeat(range(40), row)] for row in matrix]

    peer = bm25s.BM25(k1=0.9, b=0.4)
    peer.index(tokens(X), show_progress=False)
    expected = [peer.get_scores(query) if query else np.zeros(200) for query in tokens(Q)]
    assert_close(scores(BM25(k1=0.9, b=0.4)), expected)


def test_vector_space_equals_scikit_learns_cosine():
    tfidf = TfidfTransformer().fit(X)
    expected = (tfidf.transform(Q) @ tfidf.transform(X).T).toarray()
    assert_close(scores(VectorSpace(idf="smooth")), expected)
