"""However weights come about, they are those of the formula applied to each posting."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import sparse
from sklearn.base import clone

from skrank import BM25, DirichletLM, Retriever, TermRanker, TfIdf, VectorSpace
from skrank._index import Snapshot
from skrank._search import tables
from skrank._search import weights as kept
from skrank._weighting.notation import Statistics
from tests.support import TERM_RANKERS, VARIANTS, zipf_counts

X = zipf_counts(6000, 300, 20, seed=0)
Q = zipf_counts(40, 300, 4, seed=1)


class Formula(TermRanker):
    def __init__(self, *, weight):
        self.weight = weight

    def _weight(self, p):
        return self.weight(p)


def reads_the_document_only_for_high_counts(p):
    weights, high = p.tf / p.df, p.tf > 3
    if high.any():
        weights[high] += p.doc[high]
    return weights


def catches_errors(p):
    try:
        return p.doc / p.dl
    except Exception:
        return p.tf


OWN = [
    Formula(weight=lambda p: p.tf / p.max_tf / p.dl),
    Formula(weight=lambda p: 1.5),
    Formula(weight=reads_the_document_only_for_high_counts),
    Formula(weight=catches_errors),
]


@pytest.mark.parametrize("ranker", TERM_RANKERS + VARIANTS + OWN, ids=lambda r: type(r).__name__)
@pytest.mark.parametrize("scale", [1, 20])
def test_classes_change_no_bit(ranker, scale, monkeypatch):
    documents = X * scale
    by_class = clone(ranker).fit(documents)
    found = [by_class.search(Q[:1], 10), by_class.search(Q, 50, n_jobs=2)]
    scores = clone(ranker).fit(documents).decision_function(Q)
    monkeypatch.setattr(tables, "_TABLE_FROM", np.inf)
    by_posting = clone(ranker).fit(documents)
    assert found == [by_posting.search(Q[:1], 10), by_posting.search(Q, 50)]
    np.testing.assert_array_equal(scores, by_posting.decision_function(Q))


@pytest.mark.parametrize(
    ("weight", "most"),
    [(lambda p: p.tf / p.dl, 0.05), (lambda p: p.tf / p.max_tf, 0.05), (lambda p: p.p_tc, 0.5)],
)
def test_a_formula_is_computed_for_far_fewer_classes_than_postings(weight, most):
    sizes = []
    Formula(weight=lambda p: (weight(p), sizes.append(len(p.tf)))[0]).fit(X).search(
        np.ones((1, 300))
    )
    assert sum(sizes) < most * X.nnz


@pytest.mark.parametrize("weight", [lambda p: 1 / (p.tf - 9), lambda p: p.df / (p.tf - 9)])
def test_a_weight_that_is_not_finite_fails_only_the_terms_that_have_it(weight):
    ranker, terms = Formula(weight=weight).fit(X), np.eye(300)
    assert len(ranker.search(terms[[299]], 5)[0]) == 5
    with pytest.raises(ValueError, match=r"weighs term 0 in row \d+ as inf \(tf=9"):
        ranker.search(terms[[0]])


@pytest.mark.parametrize("ranker", [BM25(), DirichletLM()], ids=repr)
def test_threads_may_race_for_the_same_terms(ranker):
    shared = Snapshot.of(X)
    expected = clone(ranker).fit(shared).search(Q, 10)
    with ThreadPoolExecutor(4) as pool:
        for _ in range(10):
            fitted = clone(ranker).fit(shared)
            fitted.search(Q[:0])
            assert list(pool.map(fitted.search, [Q] * 4, [10] * 4)) == [expected] * 4


@pytest.mark.parametrize("ranker", [BM25(), DirichletLM(), TfIdf(tf="max")], ids=repr)
def test_an_index_given_the_statistics_of_a_larger_collection(ranker):
    part = Snapshot.of(X[:5000])
    clone(ranker).fit(part).search(Q)
    other = Snapshot.over(part.segment, Statistics.of(X))
    expected = clone(ranker).fit(X).search(Q, 10, candidates=np.arange(6000) < 5000)
    assert clone(ranker).fit(other).search(Q, 10) == expected
    assert (
        tables.norm_table(other.segment, "dl") is tables.norm_table(part.segment, "dl") is not None
    )


@pytest.mark.parametrize("ranker", [BM25(), DirichletLM(), TfIdf(tf="max")], ids=repr)
def test_the_table_of_a_large_saved_segment_is_made_from_its_norms(ranker, tmp_path, monkeypatch):
    fitted = Retriever(ranker, sparse.vstack([X, sparse.csr_array((1, 300))])).fit()
    expected = fitted.search(Q, 10)
    monkeypatch.setattr("skrank._documents.storage._MANY_DOCUMENTS", 10)
    fitted.save(tmp_path)
    monkeypatch.setattr(tables, "_POSTINGS_PER_ENTRY", 1)
    monkeypatch.delattr(tables, "_USUAL_COUNT")  # Only the scan of the postings reads it.
    loaded = Retriever.load(tmp_path)
    assert loaded.search(Q, 10) == expected
    assert tables.norm_table(loaded.ranker_._index.segment, "dl") is not None


@pytest.mark.parametrize("ranker", [BM25(), DirichletLM(), VectorSpace()], ids=repr)
def test_a_mapped_index_keeps_a_bounded_number_of_weights(ranker, tmp_path, monkeypatch):
    monkeypatch.setattr(kept, "_MOST_KEPT", 20_000)
    fitted, masks = Retriever(ranker, X).fit(), np.random.default_rng(0).random((40, 6000)) < 0.3
    fitted.save(tmp_path)
    loaded = Retriever.load(tmp_path)
    for candidates in None, masks:
        assert loaded.search(Q, 10, candidates=candidates) == fitted.search(
            Q, 10, candidates=candidates
        )
    in_memory, mapped = (
        each.ranker_._stage.scorer._scorers[0]._compiled.weights.postings.used[0]
        for each in (fitted, loaded)
    )
    assert mapped < 60_000 < in_memory


def test_a_term_with_more_pairs_than_codes_is_weighed_by_posting(monkeypatch):
    tf, dl = np.indices((260, 260)).reshape(2, -1) + np.array([[1], [300]])
    documents = np.column_stack([tf, dl - tf - 2, np.ones((len(tf), 2), int)])
    fitted = DirichletLM().fit(documents)
    found = fitted.search([[1, 0, 0, 0]], 100)
    assert tables.norm_table(fitted._index.segment, "dl") is not None
    monkeypatch.setattr(tables, "_TABLE_FROM", np.inf)
    assert found == DirichletLM().fit(documents).search([[1, 0, 0, 0]], 100)


def test_trials_share_the_terms_tables(monkeypatch):
    shared, expected = Snapshot.of(X), DirichletLM(mu=50).fit(X).search(Q, 10)
    DirichletLM().fit(shared).search(Q, 10)
    monkeypatch.delattr(tables, "encode")
    assert DirichletLM(mu=50).fit(shared).search(Q, 10) == expected
