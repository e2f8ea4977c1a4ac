import numpy as np
import pytest
from scipy import sparse
from sklearn.feature_extraction.text import CountVectorizer, TfidfTransformer
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline

from skrank import BM25, BM25Transformer, CollectionStatistics, IdfTransformer, TfIdf, TfTransformer
from tests.support import zipf_counts

X = np.array([[3, 1, 0, 0], [1, 0, 2, 0], [0, 0, 0, 0], [2, 0, 0, 0]])


def test_statistics():
    statistics = CollectionStatistics().fit(X)
    assert (statistics.n_documents_, statistics.n_tokens_) == (4, 9)
    assert statistics.average_length_ == 2.25
    assert statistics.document_frequency_.tolist() == [3, 1, 1, 0]
    assert statistics.collection_frequency_.tolist() == [6, 1, 2, 0]
    assert statistics.document_probability_.tolist() == [0.75, 0.25, 0.25, 0]
    assert statistics.collection_probability_.tolist() == [6 / 9, 1 / 9, 2 / 9, 0]
    assert statistics.burstiness_.tolist() == [2, 1, 2, 0]
    assert statistics.transform(X) is X


def test_statistics_in_parts_equal_the_whole():
    whole, parts = CollectionStatistics().fit(X), CollectionStatistics()
    parts.partial_fit(X[:1]).partial_fit(sparse.csr_array(X[1:]))
    for name in filter(lambda name: name.endswith("_"), vars(whole)):
        np.testing.assert_array_equal(getattr(parts, name), getattr(whole, name))


@pytest.mark.parametrize("tf", ["total", "binary", "log", "sum", "max", "bm25", "semi_subsumed"])
@pytest.mark.parametrize("idf", ["plain", "croft_harper", "lee", "rsj"])
def test_transformers_weigh_as_the_ranker_does(tf, idf):
    documents, queries = zipf_counts(30, 20, 8, seed=0), zipf_counts(5, 20, 3, seed=1)
    weights = make_pipeline(TfTransformer(tf, b=0.25), IdfTransformer(idf)).fit_transform(documents)
    expected = TfIdf(tf=tf, idf=idf).fit(documents).decision_function(queries)
    np.testing.assert_allclose((queries @ weights.T).toarray(), expected, rtol=1e-5, atol=1e-6)


def test_bm25_rows_hold_the_scores_of_single_terms():
    expected = BM25().fit(X).decision_function(np.eye(4)).T
    np.testing.assert_allclose(BM25Transformer().fit_transform(X).toarray(), expected, rtol=1e-6)


@pytest.mark.parametrize(
    "transformer",
    [TfTransformer(), TfTransformer("max"), IdfTransformer(), BM25Transformer(norm="l2")],
)
def test_new_rows_do_not_depend_on_their_batch(transformer):
    new = np.array([[5, 0, 1, 2], [0, 1, 0, 0]])
    together = transformer.fit(X[[0, 1, 3]]).transform(new).toarray()
    assert together.shape == (2, 4)
    assert together.tolist() == [transformer.transform([row]).toarray()[0].tolist() for row in new]


def test_smooth_idf_is_scikit_learns():
    expected = TfidfTransformer().fit(X).idf_
    np.testing.assert_allclose(IdfTransformer("smooth").fit(X).idf_, [*expected[:3], 0])


def test_croft_harper_stays_finite_for_a_term_in_every_document():
    assert IdfTransformer("croft_harper").fit([[1], [1]]).idf_ == pytest.approx([np.log(1 / 3)])


@pytest.mark.parametrize(
    ("lift", "L"), [(None, 4), (2.5, 2.5), (lambda df, N: N - df, np.array([1, 3, 3]))]
)
def test_lees_lift(lift, L):
    idf = IdfTransformer("lee", lift=lift).fit(X).idf_
    np.testing.assert_allclose(idf, [*np.log(1 + L / np.array([3, 1, 1])), 0])


@pytest.mark.parametrize(
    ("transformer", "message"),
    [
        (IdfTransformer("idf"), "scheme must be one of 'plain'"),
        (IdfTransformer(pi=1), r"pi must be a number in \(0, 1\)"),
        (IdfTransformer("lee", lift=-1), "lift"),
        (IdfTransformer("lee", lift=lambda df, N: -df), r"lift\(df, N\) must return"),
        (IdfTransformer("lee", lift=lambda df, N: df[:2]), r"lift\(df, N\) must return"),
        (TfTransformer("raw"), "tf must be one of"),
        (BM25Transformer(k1=-1), "k1"),
        (BM25Transformer(norm="l3"), "norm"),
    ],
)
def test_bad_parameters(transformer, message):
    with pytest.raises(ValueError, match=message):
        transformer.fit(X)


def test_bm25_in_front_of_a_classifier():
    pipe = make_pipeline(CountVectorizer(), BM25Transformer(norm="l2"), LogisticRegression())
    pipe.fit(["red fox", "fox den", "blue owl", "owl nest"], ["fox", "fox", "owl", "owl"])
    assert pipe.predict(["den", "nest"]).tolist() == ["fox", "owl"]
    assert pipe[:-1].get_feature_names_out()[0] == "blue"
    np.testing.assert_allclose(sparse.linalg.norm(pipe[:-1].transform(["red fox fox"])), 1)
