import pytest

from benchmarks import folding, neural
from benchmarks import recommended as benchmark
from skrank import BM25, Dataset, Reranker, recommended
from skrank.metrics import evaluate

DOCUMENTS = {"a": "a fox in its den", "b": "cubs in the den", "c": "an owl hunts by night"}
QUERIES = dict(enumerate(["fox", "owl", "cubs", "night hunter", "fox den"]))
DATA = Dataset(DOCUMENTS, QUERIES, dict(enumerate(map(set, ["ab", "c", "ab", "c", "a"]))))


@pytest.mark.filterwarnings("ignore:There is nothing to learn")
def test_it_prints_the_gain_that_the_retrievers_score(monkeypatch, capsys):
    monkeypatch.setattr(benchmark, "load", lambda source: DATA)
    benchmark.main(["zoo", "--only", "plain", "fitted", "recipe", "--trials", "1"])
    rows = [line for line in capsys.readouterr().out.splitlines() if line.startswith("| zoo")]
    systems = DATA.retriever(BM25()), recommended(DOCUMENTS)
    theirs, ours = (system.fit().score(DATA.topics, DATA.qrels) for system in systems)
    assert ours > theirs
    assert rows[0].startswith(f"| zoo | {theirs:.4f} | {ours:.4f} | {ours / theirs - 1:+.1%} |")
    assert len(rows) == 3


def test_the_cross_encoder_s_gain_is_that_of_the_reranker(monkeypatch):
    monkeypatch.setattr(neural, "load", lambda source: DATA)
    _, row = neural.reranking(["zoo"], lambda query, texts: list(map(len, texts)), 5, 2)
    first = recommended(DOCUMENTS)
    systems = first, Reranker(first, lambda query, texts: list(map(len, texts)), depth=2)
    runs = (system.fit().search(DATA.topics) for system in systems)
    assert row[2:4] == [f"{evaluate(run, DATA.qrels, ['nDCG@10'])['nDCG@10']:.3f}" for run in runs]


@pytest.mark.parametrize("replaced", [(), ["a stranger"]])
def test_folding_is_measured_against_a_fit_on_the_whole_collection(replaced):
    data = Dataset(DOCUMENTS | {"d": "hens", "e": "a fox and a hen"}, QUERIES, DATA.qrels)
    _, fresh = folding.changed(data, "recommended", replaced)
    assert fresh == recommended(data.corpus).fit().score(data.topics, data.qrels)
