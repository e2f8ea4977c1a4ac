import copy

import pytest

from skrank import BM25, Retriever, Run, fuse
from skrank.metrics import evaluate

A = {"q1": {"a": 3.0, "b": 1.0}, "q2": {"c": 1.0}}
B = {"q3": {"d": 1.0}, "q1": {"b": 5.0, "e": 4.0, "a": 1.0}}


def test_runs_come_as_a_list_or_by_name_and_are_not_modified():
    given = copy.deepcopy({"words": A, "vectors": B})
    by_name = fuse(given, weights={"vectors": 2})
    assert by_name == fuse([Run.from_dict(A), B], weights=[1, 2])
    assert by_name["q1"] == [("b", 2.0), ("e", 1.5), ("a", 1.0)]
    assert given == {"words": A, "vectors": B}


def test_a_query_that_one_run_lacks_is_fused_from_the_others():
    fused = fuse([A, B], method="product", pool="intersection")
    assert fused.query_ids == ("q1", "q2", "q3")
    assert (fused["q2"], fused["q3"]) == ([("c", 1.0)], [("d", 1.0)])


def test_ids_match_as_strings_and_come_back_as_given():
    fused = fuse([{1: {7: 2.0, 8: 1.0}}, {"1": {"7": 2.0, "007": 1.0}}])
    assert fused.query_ids == (1,)
    assert fused[0] == [(7, 2.0), (8, 0.0), ("007", 0.0)]


@pytest.mark.parametrize("stranger", ["owl", "not in the corpus"])
def test_a_search_fuses_with_scores_from_elsewhere(stranger):
    retriever = Retriever(BM25(), {"fox": "red fox", "owl": "blue owl", "hen": "red red"}).fit()
    run, other = retriever.search({"q": "red"}), {"q": {stranger: 0.9, "fox": 0.7, "hen": 0.1}}
    assert fuse([run, other]) == fuse([run.to_dict(), other]) == fuse([other, run])
    assert evaluate(fuse([run, other]), {"q": {"fox"}}, "AP") == {"AP": pytest.approx(1 / 3)}


@pytest.mark.parametrize("n_known", [3, 100])
def test_ids_from_several_runs_tie_as_in_one(n_known):
    known, new = (dict.fromkeys(ids, 1.0) for ids in (range(n_known), ["a", "007", "5x"]))
    assert fuse([{"q": known}, {"q": new}]) == Run.from_dict({"q": known | new})


def test_runs_of_row_numbers_keep_their_order_of_ties():
    small, large = (BM25().fit([[1]] * n).search([[1]]) for n in (3, 12))
    assert [hit.doc for hit in fuse([small, large])[0]] == list(range(12))
    assert evaluate(fuse([small, large]), [{0}], "AP") == {"AP": 1.0}


def test_numbered_documents_fuse_after_a_removal():
    before, after = (Retriever(BM25(), ["fox"] * 12).fit() for _ in range(2))
    runs = [before.remove(3).search(["fox"]), after.remove([0, 1]).search(["fox"])]
    assert [hit.doc for hit in fuse(runs)[0]] == [2, *range(4, 12), 0, 1, 3]


def test_empty_runs():
    assert fuse([{"q": {}}, {"q": {}}]).to_dict() == {"q": {}}
    with pytest.warns(UserWarning, match="lacks 2 of the 2"):
        assert fuse([{}, A]) == fuse([A])
    assert len(fuse([{}, {}])) == 0


def test_positions_are_not_mistaken_for_query_ids():
    run = BM25().fit([[1, 0], [0, 1]]).search([[1, 0], [0, 1]])
    with pytest.raises(ValueError, match="only their positions"):
        fuse([run, {"1": {0: 1.0}, "2": {1: 1.0}}])
    assert fuse([run, {"1": {0: 1.0}}]).to_dict() == {"0": {"0": 1.0}, "1": {"0": 1.0, "1": 1.0}}


@pytest.mark.parametrize(
    ("runs", "options", "message"),
    [
        ([], {}, "no runs"),
        (Run.from_dict(A), {}, "a list of runs"),
        (A, {}, r"runs\['q1'\] must be a Run"),
        ([A, {"other": {"a": 1}}], {}, "shares no query"),
        ([A, {"q1": {"a": float("nan")}}], {}, "finite"),
        ([A, B], {"weights": [1]}, "1 weights for 2"),
        ([A, B], {"weights": [0, 0]}, "All weights are 0"),
        ([A, B], {"weights": [1, -1]}, "weight of 1"),
        ([A, B], {"weights": 2}, "dict by name"),
        ({"a": A}, {"weights": {"b": 1}}, "names 'b'"),
        ([A], {"method": "mean"}, "method must be one of"),
        ([A], {"norm": "l2"}, "norm must be one of"),
        ([A], {"pool": "all"}, "pool must be one of"),
        ([A], {"negative": "clip"}, "negative must be one of"),
        ([A], {"depth": 0}, "depth"),
        ([A], {"rrf_k": -1}, "rrf_k"),
        ([A], {"k": 0}, "k must"),
    ],
)
def test_bad_input_is_named(runs, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        fuse(runs, **options)


def test_runs_whose_queries_hardly_overlap_are_reported():
    first, second = (
        {query: {"a": 1.0} for query in ids} for ids in ([1, 2, 3, 4], [1, 2, 4, 8, 9])
    )
    with pytest.warns(UserWarning, match=r"runs\[0\] lacks 2 of the 6 queries"):
        fuse([first, second])
