"""Experiments send parameters, and the data travels once."""

import copy
import os
import pickle
import sys
import time
import warnings
from collections import Counter
from functools import partial

import dask.bag
import pytest
from joblib import parallel_config
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV, cross_val_score

from skrank import BM25, Corpus, DirichletLM, OptunaTuner, Retriever, ScoreFusion, compare
from skrank.distributed import ShardedRetriever, broadcast
from tests.distributed.helpers import DOCUMENTS, QUERIES, RELEVANCE, Hooked, Tracked, note, notes

GRID = {"ranker__k1": [0.1, 1.2, 3], "ranker__b": [0, 1]}


@pytest.fixture
def log(tmp_path):
    return tmp_path / "log"


@pytest.fixture
def sharded(client, log):
    """It notes each reading of a document in `log`."""
    bag = dask.bag.from_sequence(DOCUMENTS.items(), npartitions=2).map(partial(note, log))
    return ShardedRetriever(BM25(), bag, client=client)


@pytest.fixture
def single():
    return Retriever(BM25(), DOCUMENTS)


def grid_scores(retriever, grid=GRID, **options):
    search = GridSearchCV(retriever, grid, cv=2, error_score="raise", **options)
    search.fit(QUERIES, RELEVANCE)
    return [*search.cv_results_["mean_test_score"], search.score(QUERIES, RELEVANCE)]


def tuned(retriever, **options):
    tuner = OptunaTuner(retriever, n_trials=4, random_state=0, **options).fit(QUERIES, RELEVANCE)
    return [trial.value for trial in tuner.study_.trials], tuner.search(QUERIES)


def test_grid_search_tuner_and_compare_read_once(sharded, single, log):
    assert grid_scores(sharded) == grid_scores(single)
    assert tuned(sharded) == tuned(single)
    table = compare({"one": single, "many": sharded}, QUERIES, RELEVANCE).per_query
    assert table.xs("one", axis=1, level="system").equals(table.xs("many", axis=1, level="system"))
    assert len(notes(log)) == len(DOCUMENTS)
    assert os.getpid() not in notes(log)


def test_each_vectorizer_setting_reads_once(sharded, single, log):
    grid = {"ranker__b": [0, 1], "vectorizer__min_df": [1, 4]}
    assert grid_scores(sharded, grid) == grid_scores(single, grid)
    assert len(notes(log)) == 2 * len(DOCUMENTS)


def test_a_sharded_grid_search_on_the_workers(client, sharded, single, log):
    expected = grid_scores(single)
    with parallel_config(backend="dask", client=client):
        assert grid_scores(sharded) == expected
    assert len(notes(log)) == len(DOCUMENTS)


def test_a_sharded_search_in_other_processes(sharded, single, log):
    scores = partial(cross_val_score, X=QUERIES, y=RELEVANCE, cv=2, error_score="raise")
    assert scores(sharded, n_jobs=2).tolist() == scores(single).tolist()
    assert len(notes(log)) == len(DOCUMENTS)


def test_copies_search_the_same_shards(client, sharded, log):
    expected = sharded.fit().search(QUERIES)
    sharded.set_params(ranker__k1=9)
    for other in copy.deepcopy(sharded), pickle.loads(pickle.dumps(sharded)), sharded:
        assert other.search(QUERIES) == expected
        assert other.fit().search(QUERIES) != expected
        assert other.client is client
    assert len(notes(log)) == len(DOCUMENTS)


def test_shards_keep_the_weights_of_the_last_ranker(sharded, tmp_path):
    weighed = tmp_path / "weighed"
    members = [(f"m{k1}", Hooked(hook=note, path=weighed, k1=k1)) for k1 in (1, 2, 3)]
    sharded.set_params(ranker=ScoreFusion(members))
    for _ in range(2):
        clone(sharded).fit().search("w0")
    assert len(notes(weighed)) == 3 * 2
    clone(sharded).set_params(ranker=DirichletLM()).fit().search("w0")
    sharded.fit().search("w0")
    assert len(notes(weighed)) == 2 * 3 * 2


def test_tasks_go_to_the_shards(client, vaswani):
    retriever = ShardedRetriever(BM25(), vaswani.corpus, client=client, n_shards=4).fit()
    shards = retriever._searcher.collection.futures
    before = client.who_has(shards)
    for k1 in range(8):
        retriever.set_params(ranker__k1=k1).fit().search(vaswani.queries[:3], 10)
    assert client.who_has(shards) == before
    assert len({worker for [worker] in before.values()}) == 2


def test_shards_stay_with_a_worker_that_is_busy(client):
    with ShardedRetriever(BM25(), Corpus(DOCUMENTS), client=client, n_shards=4).fit() as retriever:
        shards = retriever._searcher.collection.futures
        before = client.who_has(shards)
        busy = client.submit(time.sleep, 2, workers=before[shards[0].key], pure=False)
        assert retriever.search("w0")
        busy.result()
        assert client.who_has(shards) == before
        assert not client.get_events("stealing")  # A copy may have been dropped again by now.


def test_dask_knows_the_size_of_a_shard_and_can_spill_it(client, vaswani):
    retriever = ShardedRetriever(BM25(), vaswani.corpus, client=client, n_shards=1).fit()
    expected, [shard] = retriever.search(vaswani.queries), retriever._searcher.collection.futures
    searchable = Retriever(BM25(), vaswani.corpus).fit().ranker_._stage.scorer.nbytes
    ids = sum(map(sys.getsizeof, vaswani.corpus.ids))
    assert 1 < client.nbytes([shard.key], summary=False)[shard.key] / (searchable + ids) < 1.5

    def spill(dask_worker, key):
        while dask_worker.data.fast and dask_worker.data.evict() >= 0:
            pass
        return key in dask_worker.data.disk

    assert any(client.run(spill, key=shard.key).values())
    assert retriever.search(vaswani.queries) == expected


@pytest.mark.parametrize("closing", [True, False], ids=["closed", "dropped"])
def test_shards_are_freed(client, closing):
    def held():
        return {key for keys in client.has_what().values() for key in keys} - others

    others = set()
    others = held()
    retriever = ShardedRetriever(BM25(), Corpus(DOCUMENTS), client=client).fit()
    twin, run = clone(retriever).fit(), retriever.search(QUERIES)
    assert held()
    if closing:
        retriever.close()
        with pytest.raises(RuntimeError, match="has been closed"):
            twin.search("w0")
    else:
        del retriever, twin
    deadline = time.monotonic() + 20
    while held() and time.monotonic() < deadline:
        time.sleep(0.02)
    assert not held()
    assert run == Retriever(BM25(), DOCUMENTS).fit().search(QUERIES)


def test_broadcast_sends_a_corpus_to_each_worker_once(client, single, log):
    corpus = Corpus(DOCUMENTS | {"d0": Tracked(DOCUMENTS["d0"], log)})
    retriever = Retriever(BM25(), corpus)
    expected = grid_scores(single), tuned(single, n_jobs=2)
    with parallel_config(backend="dask", client=client), broadcast(corpus, client):
        assert (grid_scores(retriever), tuned(retriever)) == expected
        assert Counter(notes(log)) == Counter(client.run(os.getpid).values())
        assert b"w0 w1" in pickle.dumps(retriever)
        assert client.submit(clone, retriever).result().corpus is corpus
    # Without it, every task brings the text along.
    log.unlink()
    with parallel_config(
        backend="dask",
        client=client,
    ):
        assert grid_scores(retriever) == expected[0]
    assert len(notes(log)) > 2


def test_broadcast_needs_a_corpus(client):
    with pytest.raises(TypeError, match="takes the Corpus"), broadcast(DOCUMENTS, client):
        pass


@pytest.mark.parametrize(("word", "n_warnings"), [("fox", 0), ("fire", 1)])
def test_an_earlier_study_warns_only_if_its_terms_changed(
    client, log, tmp_path, monkeypatch, word, n_warnings
):
    texts = DOCUMENTS | {"last": word}
    bag = dask.bag.from_sequence(texts.items(), npartitions=2).map(partial(note, log))
    retriever = ShardedRetriever(BM25(), bag, client=client)
    tuner = OptunaTuner(retriever, n_trials=1, storage=tmp_path / "studies.db")
    tuner.fit(QUERIES, RELEVANCE)
    monkeypatch.setattr("skrank._tuning.study.is_of_first_release", lambda study: True)
    with warnings.catch_warnings(record=True, action="always") as caught:
        tuner.set_params(n_trials=2).fit(QUERIES, RELEVANCE)
    assert sum("terms have changed" in str(each.message) for each in caught) == n_warnings
    assert len(notes(log)) == len(texts)


def test_only_a_spilled_shard_is_searched_by_a_task(client, single):
    def n_tasks(dask_worker):
        return dask_worker.state.executed_count

    def spill(key, dask_worker):
        while key in dask_worker.data.memory:
            dask_worker.data.evict()

    expected = single.fit().search(QUERIES)
    retriever = ShardedRetriever(BM25(), Corpus(DOCUMENTS), client=client, n_shards=4).fit()
    before = sum(client.run(n_tasks).values())
    assert retriever.search(QUERIES) == expected
    assert sum(client.run(n_tasks).values()) == before
    client.run(spill, retriever._searcher.collection.futures[0].key)
    assert retriever.search(QUERIES) == expected
    assert 0 < sum(client.run(n_tasks).values()) - before < 4


@pytest.mark.parametrize("name", ["page", "add", "sync", "commit", "explain", "corpus_"])
def test_what_needs_the_documents_is_refused_by_name(sharded, name):
    with pytest.raises(AttributeError, match=f"does not support {name}, .* Use a Retriever"):
        getattr(sharded, name)
    with pytest.raises(AttributeError, match="has no attribute 'pgae'"):
        _ = sharded.pgae
