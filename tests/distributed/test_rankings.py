"""Shards give a single machine's rankings and scores, bit for bit."""

import dask.bag
import numpy as np
import pytest
from scipy import sparse

from skrank import (
    BM25,
    D2Q2,
    RM3,
    Bo1,
    BoxBall,
    Corpus,
    DirichletLM,
    IdfTransformer,
    Retriever,
    RSJFeedback,
    ScoreFusion,
    TermRanker,
    TextVectorizer,
    TfIdf,
)
from skrank.distributed import ShardedRetriever, _collection, _ranker
from skrank.metrics import evaluate
from tests.distributed.helpers import DOCUMENTS, QUERIES, RELEVANCE, write_files
from tests.support import TERM_RANKERS

CORPUS = Corpus(DOCUMENTS)
PAIR = [("lm", DirichletLM()), ("tfidf", TfIdf())]
RANKERS = [
    *TERM_RANKERS,
    D2Q2(terms="all"),
    BoxBall(doc_weight=1),
    ScoreFusion(PAIR),
    RM3(DirichletLM()),
    Bo1(BM25()),
    RSJFeedback(BM25(), fb_terms=3),
]


@pytest.fixture(scope="module")
def sharded(client):
    with ShardedRetriever(BM25(), CORPUS, client=client, n_shards=3) as retriever:
        yield retriever


def both(sharded, ranker):
    return sharded.set_params(ranker=ranker).fit(), Retriever(ranker, CORPUS).fit()


@pytest.mark.parametrize("n_shards", [1, 3, 8])
def test_vaswani(client, vaswani, n_shards):
    sharded = ShardedRetriever(BM25(), vaswani.corpus, client=client, n_shards=n_shards)
    assert len(TERM_RANKERS) >= 16
    for ranker in RANKERS:
        single = Retriever(ranker, vaswani.corpus).fit()
        sharded.set_params(ranker=ranker).fit()
        assert sharded.search(vaswani.queries) == single.search(vaswani.queries), ranker
    assert sharded.n_shards_ == n_shards
    judged = vaswani.queries, vaswani.relevance
    assert sharded.score(*judged) == single.score(*judged)


class Overlap(TermRanker):
    def _weight(self, p):
        return p.tf / p.max_tf * np.log(p.N / p.df)


@pytest.mark.filterwarnings("ignore:ScoreFusion found fewer")
@pytest.mark.parametrize(
    "ranker",
    [
        TfIdf(tf="binary"),
        TfIdf(idf=IdfTransformer("lee", lift=lambda df, N: df.mean())),
        Overlap(),
        RM3(BM25(), fb_docs=4),
        ScoreFusion(PAIR, method="product", norm="sum", pool="intersection", depth=9),
        ScoreFusion(PAIR, weights={"lm": 0}, depth=None),
        ScoreFusion([("both", ScoreFusion(PAIR, depth=5)), ("bo1", Bo1(BM25()))], method="rrf"),
    ],
    ids=lambda ranker: type(ranker).__name__,
)
def test_ties_at_the_cut(sharded, ranker):
    ours, single = both(sharded, ranker)
    for k in 1, 7, 10**12:
        assert ours.search(QUERIES, k) == single.search(QUERIES, k)


def test_merging_a_shard_at_a_time_with_few_ids_remembered(sharded, monkeypatch):
    monkeypatch.setattr(_ranker, "_HITS_AT_A_TIME", 1)
    monkeypatch.setattr(_collection, "_REMEMBERED_IDS", 3)
    ours, single = both(sharded, BM25())
    for queries in QUERIES[:2], QUERIES[1:] * 300:
        assert ours.search(queries, 4) == single.search(queries, 4)
    assert ours.search("w1", 1) == single.search("w1", 1)
    assert len(ours._searcher.collection._known) <= 3


def test_forms_of_queries(sharded):
    ours, single = both(sharded, BM25())
    for queries in "w1 w2", "unknown", {"q1": "w3", 7: "w4"}, np.array(QUERIES), ["", "zzz"], []:
        assert ours.search(queries, 5) == single.search(queries, 5)
    for k in None, 3:
        assert ours.predict(QUERIES, k).tolist() == single.predict(QUERIES, k).tolist()
    with pytest.raises(ValueError, match="k must be"):
        ours.search(QUERIES, 0)
    with pytest.raises(TypeError, match="one string"):
        ours.score("w1", [{"d1"}])


@pytest.mark.parametrize("ranker", [DirichletLM(), RM3(BM25())], ids=repr)
def test_candidates(sharded, ranker):
    ours, single = both(sharded, ranker)
    queries, ids = {"a": "w0 w1", "b": "w2 w0"}, list(DOCUMENTS)
    earlier = ours.search(queries, 6)
    mask = np.arange(len(ids)) % 3 == 0
    for allowed in ids[::5], [ids[:9], ids[-30:]], {"b": ids[::2]}, earlier, mask, []:
        expected = single.search(queries, 4, candidates=allowed)
        assert ours.search(queries, 4, candidates=allowed) == expected
    with pytest.raises(ValueError, match="no document with the id 'absent'"):
        ours.search(queries, candidates=["d1", "absent"])


def test_marked_documents(sharded):
    ours, single = both(sharded, RM3(BM25()))
    assert ours.search(QUERIES, relevant=RELEVANCE) == single.search(QUERIES, relevant=RELEVANCE)
    with pytest.raises(TypeError, match="BM25 has no use for relevant"):
        both(sharded, BM25())[0].search("w1", relevant=["d1"])


def test_judged_documents_that_are_not_returned_count(sharded):
    ours, single = both(sharded, BM25())
    y = [entry | {"absent"} for entry in RELEVANCE]
    matrix = sparse.csr_array([[id_ in entry for id_ in DOCUMENTS] for entry in RELEVANCE])
    assert ours.score(QUERIES, y) == single.score(QUERIES, y) < single.score(QUERIES, RELEVANCE)
    assert ours.score(QUERIES, matrix) == single.score(QUERIES, matrix)
    assert evaluate(ours.search(QUERIES, 20), y) == evaluate(single.search(QUERIES, 20), y)


@pytest.mark.filterwarnings("error")
def test_only_judgments_that_match_nothing_are_reported(sharded):
    ours, _ = both(sharded, BM25())
    unmatched = next(id_ for id_, text in DOCUMENTS.items() if not text)
    assert ours.score(["w0"], [{unmatched}]) == 0
    for query in "w0", "unknown":
        with pytest.warns(UserWarning, match=f"No judged document.*{CORPUS.ids[0]}"):
            assert ours.score([query], [{"absent"}]) == 0


def test_kinds_of_ids(client):
    texts = list(DOCUMENTS.values())
    shrunk = Retriever(BM25(), texts).remove([0, 5]).corpus
    for corpus in Corpus(texts), Corpus(texts, ids=range(len(texts))), shrunk:
        ours = ShardedRetriever(TfIdf(tf="binary"), corpus, client=client).fit()
        single = Retriever(TfIdf(tf="binary"), corpus).fit()
        assert ours.n_shards_ == 2
        assert ours.search(QUERIES, 12) == single.search(QUERIES, 12)
        assert ours.score(QUERIES[:2], [{3, 99}, {"8"}]) == single.score(
            QUERIES[:2], [{3, 99}, {8}]
        )


def test_files_and_bags(client, tmp_path):
    paths = write_files(tmp_path, DOCUMENTS, 5)
    pairs = dask.bag.from_sequence(DOCUMENTS.items(), npartitions=4)
    expected = Retriever(D2Q2(), CORPUS).fit().search(QUERIES, 9)
    cases = (paths, None, 5), (paths, 2, 2), (paths, 9, 5), (tmp_path, None, 1), (pairs, 3, 3)
    for corpus, asked, made in cases:
        ours = ShardedRetriever(D2Q2(), corpus, client=client, n_shards=asked).fit()
        assert (ours.n_shards_, ours.n_documents_) == (made, len(DOCUMENTS))
        assert ours.search(QUERIES, 9) == expected
    ours = ShardedRetriever(D2Q2(), pairs.pluck(1), client=client).fit()
    assert ours.search(QUERIES, 9) == Retriever(D2Q2(), CORPUS.texts).fit().search(QUERIES, 9)


@pytest.mark.parametrize(
    "settings", [{"min_df": 3}, {"max_df": 0.1}, {"max_features": 25, "min_df": 0.01}], ids=str
)
def test_pruning_goes_by_the_whole_collection(client, settings):
    vectorizer = TextVectorizer(**settings)
    ours = ShardedRetriever(D2Q2(), CORPUS, client=client, vectorizer=vectorizer, n_shards=4).fit()
    single = Retriever(D2Q2(), CORPUS, vectorizer=vectorizer).fit()
    assert ours.vectorizer_.vocabulary_ == single.vectorizer_.vocabulary_
    assert ours.search(QUERIES) == single.search(QUERIES)


@pytest.mark.parametrize(
    "settings",
    [{"tokenizer": "code", "ngram_range": (1, 2)}, {"tokenizer": "words", "char_ngrams": 3}],
    ids=str,
)
def test_tokenizers_and_ngrams(client, settings):
    vectorizer = TextVectorizer(**settings)
    ours = ShardedRetriever(D2Q2(), CORPUS, client=client, vectorizer=vectorizer, n_shards=3).fit()
    single = Retriever(D2Q2(), CORPUS, vectorizer=vectorizer).fit()
    assert ours.search(QUERIES) == single.search(QUERIES)


@pytest.mark.parametrize("texts", [["", "the", "red fox", "", "fox"], ["", "the"]], ids=len)
def test_shards_with_no_document_or_no_term(client, texts):
    bag = dask.bag.from_sequence([None, *texts, None], partition_size=1).filter(
        lambda t: t is not None
    )
    ours = ShardedRetriever(DirichletLM(), bag, client=client).fit()
    assert ours.n_shards_ == len(texts)
    assert ours.search(["fox", "red"]) == Retriever(DirichletLM(), texts).fit().search(
        ["fox", "red"]
    )
