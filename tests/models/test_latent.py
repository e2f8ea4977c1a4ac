import numpy as np
from sklearn.decomposition import TruncatedSVD
from sklearn.metrics.pairwise import cosine_similarity

from skrank import BM25Transformer, Corpus, LatentSemantic, Retriever
from tests.support import docs_of, zipf_counts

X = zipf_counts(80, 60, 15, seed=0)
Q = zipf_counts(10, 60, 4, seed=1)


def test_scores_are_cosines_in_scikit_learns_svd():
    weighting = BM25Transformer(norm="l2").fit(X)
    svd = TruncatedSVD(5, random_state=3).fit(weighting.transform(X))
    expected = cosine_similarity(*(svd.transform(weighting.transform(m)) for m in (Q, X)))
    scores = LatentSemantic(n_components=5, random_state=3).fit(X).decision_function(Q)
    np.testing.assert_allclose(scores, expected, atol=1e-5)


def test_finds_a_document_that_shares_no_term():
    documents = ["car engine", "automobile engine", "owl nest", "owl egg", "egg nest", ""]
    ranking = Retriever(LatentSemantic(n_components=2), documents).fit().search("car")
    assert sorted(docs_of(ranking[:2])) == [0, 1]
    assert 5 not in docs_of(ranking)


def test_a_small_collection_gets_fewer_components():
    assert LatentSemantic().fit([[1, 1, 0, 0], [1, 1, 0, 0], [0, 0, 1, 2]]).n_components_ == 2


def test_rankers_on_one_corpus_share_the_svd(monkeypatch):
    fits, fit = [], TruncatedSVD.fit
    monkeypatch.setattr(TruncatedSVD, "fit", lambda svd, rows: fit(fits.append(1) or svd, rows))
    corpus = Corpus(X)
    for n_components in (5, 6, 5, 6):
        Retriever(LatentSemantic(n_components=n_components), corpus).fit()
    assert len(fits) == 2
