"""What holds for every ranker. A new one joins by being listed in tests/support.py."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import joblib
import numpy as np
import pytest
from scipy import sparse
from sklearn.base import clone

import skrank
from skrank import BM25, ScoreFusion
from tests.support import META_RANKERS, TERM_RANKERS, VARIANTS, docs_of, zipf_counts

X = zipf_counts(300, 120, 12, seed=0)
X = sparse.vstack([X, X[:20]], format="csr")  # Copies of documents, which tie.
Q = zipf_counts(25, 120, 4, seed=1)

every_ranker = pytest.mark.parametrize("ranker", TERM_RANKERS + VARIANTS + META_RANKERS, ids=repr)
plain_rankers = pytest.mark.parametrize("ranker", TERM_RANKERS + VARIANTS, ids=repr)


def test_every_public_ranker_is_listed():
    public = (getattr(skrank, name) for name in skrank.__all__)
    rankers = {cls for cls in public if hasattr(cls, "_check_queries")} - {skrank.TermRanker}
    assert rankers == {type(ranker) for ranker in TERM_RANKERS + META_RANKERS}


@every_ranker
def test_hits_are_sorted_finite_and_equal_the_decision_function(ranker):
    ranker = clone(ranker).fit(X)
    scores, run = ranker.decision_function(Q), ranker.search(Q)
    assert not np.isnan(scores).any()
    assert any(run)
    for query, ranking in enumerate(run):
        assert ranking == sorted(ranking, key=lambda hit: (-hit.score, hit.doc))
        assert all(np.isfinite(score) and score == scores[query, doc] for doc, score in ranking)


@plain_rankers
def test_exactly_the_possible_documents_that_match_a_term_are_returned(ranker):
    ranker = clone(ranker).fit(X)
    matches = ((Q @ X.T).toarray() > 0) & np.isfinite(ranker.decision_function(Q))
    for expected, ranking in zip(matches, ranker.search(Q), strict=True):
        assert sorted(docs_of(ranking)) == np.flatnonzero(expected).tolist()


@every_ranker
def test_explanation_sums_to_the_score(ranker):
    ranker = clone(ranker).fit(X)
    for query, ranking in enumerate(ranker.search(Q[:6], 1000)):
        for doc, score in ranking[:1] + ranking[-1:]:
            total = ranker.explain(Q[[query]], doc)["contribution"].sum()
            assert total == pytest.approx(score, rel=1e-5, abs=1e-5)


@every_ranker
def test_batch_depth_and_threads_change_nothing(ranker):
    whole = list(clone(ranker).fit(X).search(Q))
    ranker = clone(ranker).fit(X)
    assert [ranker.search(Q[[query]])[0] for query in reversed(range(25))] == whole[::-1]
    assert list(ranker.search(Q, n_jobs=3)) == whole
    for k in (1, 2, 7):
        assert list(ranker.search(Q, k)) == [ranking[:k] for ranking in whole]
    assert ranker.predict(Q).tolist() == [[*docs_of(ranking), -1][0] for ranking in whole]
    assert ranker.predict(Q, 3).tolist() == [[*docs_of(r), -1, -1, -1][:3] for r in whole]


@plain_rankers
@pytest.mark.parametrize("size", [0, 3, 250])
def test_candidates_only_filter(ranker, size):
    ranker = clone(ranker).fit(X)
    rng = np.random.default_rng(size)
    sets = [set(rng.choice(320, size, replace=False).tolist()) for _ in range(25)]
    whole = ranker.search(Q)
    for given, each in ((sets, sets), (sets[0], [sets[0]] * 25)):
        expected = [[h for h in r if h.doc in s][:5] for r, s in zip(whole, each, strict=True)]
        assert list(ranker.search(Q, 5, candidates=given)) == expected


@every_ranker
def test_only_candidates_are_returned(ranker):
    run = clone(ranker).fit(X).search(Q, candidates=range(100, 200))
    docs = {hit.doc for ranking in run for hit in ranking}
    assert docs
    assert docs <= set(range(100, 200))


@every_ranker
def test_one_fitted_ranker_serves_several_threads(ranker):
    expected = list(clone(ranker).fit(X).search(Q))
    ranker = clone(ranker).fit(X)
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(lambda query: ranker.search(Q[[query]])[0], range(25))) == expected


@every_ranker
def test_pickles_and_works_on_read_only_maps(ranker, tmp_path):
    joblib.dump((X, Q), tmp_path / "input")
    mapped_documents, mapped_queries = joblib.load(tmp_path / "input", mmap_mode="r")
    fitted = clone(ranker).fit(mapped_documents)
    expected = fitted.search(mapped_queries)
    assert expected == clone(ranker).fit(X.toarray()).search(Q.toarray())
    assert pickle.loads(pickle.dumps(fitted)).search(Q) == expected
    joblib.dump(fitted, tmp_path / "ranker")
    assert joblib.load(tmp_path / "ranker", mmap_mode="r").search(Q) == expected


@every_ranker
@pytest.mark.parametrize(
    "documents",
    [[[2, 1]], [[1, 0], [3, 1]], [[0, 0], [1, 0]], [[0, 0]], [[0.5, 0.1], [0, 1e6]]],
    ids=["one document", "common term", "empty document", "no token", "fractions"],
)
def test_degenerate_collections_give_no_nan(ranker, documents):
    queries = [[1, 0], [1, 1], [0, 0]]
    ranker = clone(ranker).fit(documents)
    run = ranker.search(queries, 10)
    assert not np.isnan(ranker.decision_function(queries)).any()
    assert all(np.isfinite(hit.score) for ranking in run for hit in ranking)
    assert run[2] == []
    assert len(ranker.search(np.zeros((0, 2)))) == 0


@plain_rankers
def test_unknown_terms_are_dropped(ranker):
    unknown = sparse.csr_array((320, 1), dtype=int)
    wider = clone(ranker).fit(sparse.hstack([X, unknown]))
    scores = wider.decision_function(sparse.hstack([Q, np.full((25, 1), 3)]))
    np.testing.assert_allclose(scores, clone(ranker).fit(X).decision_function(Q), rtol=1e-6)


@every_ranker
def test_new_parameters_take_effect_only_at_the_next_fit(ranker):
    expected = clone(ranker).fit(X).search(Q)
    ranker = clone(ranker).fit(X)
    numeric = [name for name, space in ranker.search_space().items() if hasattr(space, "high")]
    ranker.set_params(**{name: ranker.search_space()[name].high for name in numeric})
    assert ranker.search(Q) == expected


@pytest.mark.parametrize("ranker", TERM_RANKERS, ids=repr)
def test_of_equally_long_documents_the_one_with_more_of_the_term_wins(ranker):
    documents = np.zeros((40, 42))
    documents[:, 2:] = 20 * np.eye(40)
    documents[0, :2], documents[1, :2] = (1, 3), (3, 1)
    assert clone(ranker).fit(documents).predict([[1] + [0] * 41], 2).tolist() == [[1, 0]]


def test_members_of_a_fusion_share_one_index():
    fusion = ScoreFusion([("a", BM25()), ("b", skrank.RM3(BM25()))]).fit(X)
    assert len(pickle.dumps(fusion)) < 1.5 * len(pickle.dumps(BM25().fit(X)))
