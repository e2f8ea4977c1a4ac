"""The calls that rankers have in common, and their errors."""

import numpy as np
import pytest
import sklearn
from scipy import sparse
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.feature_extraction.text import CountVectorizer
from sklearn.pipeline import make_pipeline

import skrank
from skrank import BM25, D2Q2, CollectionStatistics, DirichletLM, TermRanker, TfIdf
from tests.support import META_RANKERS, TERM_RANKERS, docs_of

X = np.array([[1, 1, 0], [2, 0, 0], [1, 0, 4]])
Q = np.array([[1, 0, 0], [0, 0, 1]])


@pytest.mark.parametrize("routing", [False, True])
def test_in_a_pipeline(routing):
    with sklearn.config_context(enable_metadata_routing=routing):
        pipe = make_pipeline(CountVectorizer(), CollectionStatistics(), D2Q2())
        pipe.fit(["red fox", "blue owl", "red hen hen"])
        assert pipe.predict(["owl", "zzz"]).tolist() == [1, -1]
        assert pipe.score(["owl", "red"], [{1}, {2: 1}]) == 0.75
        assert pipe.decision_function(["owl"]).shape == (1, 3)
        assert pipe.predict(["red"], k=3).tolist() == [[0, 2, -1]]


def test_a_prior_is_routed_through_meta_estimators():
    with sklearn.config_context(enable_metadata_routing=True):
        ranker = skrank.RM3(skrank.BoxBall()).set_fit_request(doc_prior=True)
        pipe = make_pipeline(CountVectorizer(), ranker).fit(
            ["fox", "fox", "owl"], doc_prior=[1, 9, 1]
        )
        assert pipe.predict(["fox"]).tolist() == [1]


def test_numpy_integers_are_integers():
    ranker = skrank.RM3(BM25(), fb_docs=np.uint64(2), fb_terms=np.uint64(2)).fit(X)
    expected = skrank.RM3(BM25(), fb_docs=2, fb_terms=2).fit(X).search(Q, 2)
    assert ranker.search(Q, np.uint8(2), n_jobs=np.int8(2)) == expected


def test_bm25_finds_a_term_that_half_or_all_documents_hold():
    for documents in ([[1, 0], [0, 1]], [[1, 1]], [[1, 0], [1, 1]]):
        best = BM25().fit(documents).search([[1, 0]], 10)[0][0]
        assert best.doc == 0
        assert best.score > 0


def test_one_allowed_document_keeps_its_negative_score():
    ranker = BM25(idf="rsj").fit(X)
    [hit] = ranker.search(Q[:1], 3, candidates=[1])[0]
    assert hit == (1, ranker.decision_function(Q)[0, 1])
    assert hit.score < 0


@pytest.mark.parametrize(
    "candidates",
    [
        [[2, 0, 2], []],
        [{0, 2}, set()],
        np.array([[2, 0, 2], [1, 1, -1]]),
        np.array([[2, 0, -1], [-1, -1, -1]]),
        (np.array([0, 2]), np.array([1])),
        np.array([[True, False, True], [False, False, False]]),
        sparse.csr_array([[1, 0, 1], [0, 1, 0]]),
        skrank.Run.from_dict({0: {"0": 1.0, "2": 5.0}, 1: {}}),
    ],
)
def test_forms_of_candidates(candidates):
    run = BM25().fit(X).search(Q, candidates=candidates)
    assert [docs_of(ranking) for ranking in run] == [[0, 2], []]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"k": 0}, "k must be an integer of at least 1"),
        ({"k": 2.5}, "k must be an integer"),
        ({"n_jobs": 0}, "n_jobs"),
        ({"candidates": [3]}, "3 is out of range"),
        ({"candidates": np.array([-1])}, "-1 is out of range"),
        ({"candidates": [[0]]}, "1 sets of documents for 2 queries"),
        ({"candidates": [True, False]}, "mask"),
        ({"candidates": np.array([[0, 0, 1], [1, 0, 0]])}, "looks like a mask"),
        ({"candidates": 1}, "collection"),
    ],
)
def test_bad_search_options(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        BM25().fit(X).search(Q, **options)


@pytest.mark.parametrize(
    "y", [[{0: 1}] * 3, [{0}] * 3, [[0]] * 3, [np.array([0])] * 3, sparse.eye(3), np.eye(3)]
)
def test_fitting_on_queries_points_to_retriever(y):
    with pytest.raises(ValueError, match="Retriever"):
        BM25().fit(X, y)


def test_text_points_to_a_vectorizer():
    with pytest.raises(ValueError, match="not text"):
        BM25().fit(["red fox"])


def test_score_without_judgments_points_to_decision_function():
    with pytest.raises(ValueError, match="decision_function"):
        BM25().fit(X).score(Q)


def test_score_can_weigh_queries():
    assert BM25().fit(X).score(Q, [1, 0], sample_weight=[3, 1]) == 0.75


def test_a_dense_result_that_cannot_fit_points_to_search():
    tall = sparse.csr_array((10**6, 1))
    with pytest.raises(MemoryError, match="search"):
        BM25().fit(tall).decision_function(tall)


def test_explain_has_a_row_per_term_and_one_for_the_rest():
    table = DirichletLM(mu=2).fit(X).explain([2, 1, 0], 1)
    assert table["term"].tolist() == [0, 1, "(document)"]
    assert table[["qtf", "tf", "df"]][:2].to_numpy().tolist() == [[2, 2, 3], [1, 0, 1]]
    assert table["contribution"].tolist()[1:] == [0, pytest.approx(3 * np.log(0.5))]
    with pytest.raises(ValueError, match="one query"):
        BM25().fit(X).explain(Q, 0)


@pytest.mark.parametrize("ranker", TERM_RANKERS + META_RANKERS[:-1], ids=repr)
@pytest.mark.parametrize("value", ["nonsense", -1, np.nan, np.inf])
def test_every_parameter_is_checked_at_fit(ranker, value):
    for name in ranker.get_params(deep=False).keys() - {"random_state"}:
        with pytest.raises((TypeError, ValueError), match=name):
            clone(ranker).set_params(**{name: value}).fit(X)


def test_a_bad_parameter_is_shown_with_its_range_and_leaves_no_half_fit():
    ranker = BM25().fit(X).set_params(b=1.5)
    with pytest.raises(ValueError, match=r"b must be a number in \[0, 1\]; got 1.5"):
        ranker.fit(X)
    with pytest.raises(NotFittedError):
        ranker.search(Q)


@pytest.mark.parametrize("ranker", [DirichletLM(mu=0), skrank.JelinekMercerLM(doc_weight=1)])
def test_language_models_need_smoothing(ranker):
    with pytest.raises(ValueError, match="must be a number in"):
        ranker.fit(X)


def test_the_lift_is_a_parameter_even_when_the_idf_is_a_name():
    ranker = TfIdf(idf="lee").set_params(idf__lift=3).fit(X)
    assert ranker.search(Q) == TfIdf(idf=skrank.IdfTransformer("lee", lift=3)).fit(X).search(Q)


def test_a_users_model_sees_the_papers_notation():
    class Everything(TermRanker):
        def _weight(self, p):
            return p.tf + p.dl + p.max_tf + p.df + p.cf + p.p_td + p.p_tc + p.N + p.NL + p.avgdl

        def _query_weight(self, q):
            return q.qtf + q.ql + q.p_tq

    weight = 1 + 2 + 1 + 1 + 1 + 1 / 2 + 1 / 9 + 3 + 9 + 3
    scores = Everything().fit(X).decision_function([[0, 3, 0]])
    np.testing.assert_allclose(scores, [[7 * weight, 0, 0]], rtol=1e-6)


def test_a_weight_that_is_not_finite_is_an_error():
    class Broken(TermRanker):
        def _weight(self, p):
            return np.log(p.tf - 1)

    with pytest.raises(ValueError, match=r"weighs term 0 in row 0 as -inf \(tf=1"):
        Broken().fit(X).search(Q)
