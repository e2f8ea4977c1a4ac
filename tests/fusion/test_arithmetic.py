import json
import math
import os
import statistics
import subprocess
import sys
from importlib.util import find_spec

import numpy as np
import pytest

from skrank import Run, fuse

METHODS = ["sum", "product", "max", "min", "mnz", "anz", "rrf", "borda"]
NORMS = ["max", "sum", "minmax", "zscore", "rank", None]


def normalised(scores, norm, negative):
    if negative == "shift" and min(scores) < 0:
        scores = [s - min(scores) for s in scores]
    if norm == "rank":
        return [1 - r / len(scores) for r in range(len(scores))]
    origin, divisor = {
        None: (0, 1),
        "max": (0, max(scores)),
        "sum": (0, sum(scores)),
        "minmax": (min(scores), max(scores) - min(scores)),
        "zscore": (statistics.fmean(scores), statistics.pstdev(scores)),
    }[norm]
    return [(s - origin) / divisor if divisor else float(norm != "zscore") for s in scores]


def by_hand(rankings, weights, method, norm, pool, negative, depth):
    members = []
    for hits, w in zip(rankings, weights, strict=True):
        if w and (hits := hits[:depth]):
            xs = normalised([hit.score for hit in hits], norm, negative)
            members.append((w, {hit.doc: x for hit, x in zip(hits, xs, strict=True)}))
    fused = {}
    for doc in {doc for _, xs in members for doc in xs}:
        held = [(w, xs[doc], list(xs).index(doc) + 1, len(xs)) for w, xs in members if doc in xs]
        every = [(w, xs.get(doc, min(0, *xs.values()))) for w, xs in members]
        if pool == "union" or len(held) == len(members):
            fused[doc] = {
                "sum": sum(w * x for w, x in every),
                "product": math.prod(x**w for w, x in every),
                "max": max(w * x for w, x, _, _ in held),
                "min": min(w * x for w, x, _, _ in held),
                "mnz": sum(w * x for w, x, _, _ in held) * len(held),
                "anz": sum(w * x for w, x, _, _ in held) / len(held),
                "rrf": sum(w / (60 + r) for w, _, r, _ in held),
                "borda": sum(w * (n - r + 1) for w, _, r, n in held),
            }[method]
    return fused


def random_run(seed, n_queries=30):
    """Lists that are empty, single, tied, negative or mixed."""
    rng = np.random.default_rng(seed)
    return Run.from_dict(
        {
            f"q{q}": {
                f"d{doc}": (rng.integers(6) - shift) / 4
                for doc in rng.permutation(9 + seed)[: rng.integers(8)]
            }
            for q, shift in enumerate(rng.choice([-1, 2, 7], n_queries))
        }
    )


RUNS = [random_run(seed) for seed in range(4)]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("norm", NORMS)
@pytest.mark.parametrize(
    ("pool", "negative", "depth", "weights"),
    [
        ("union", "shift", None, [1, 0.5, 0, 2]),
        ("union", "keep", 4, [1, 2, 1, 3]),
        ("intersection", "keep", None, [1, 1, 0, 0]),
        ("intersection", "shift", 5, [0, 0, 0.3, 0]),
    ],
)
def test_every_setting_follows_its_definition(method, norm, pool, negative, depth, weights):
    options = {"method": method, "norm": norm, "pool": pool, "negative": negative, "depth": depth}
    if (method, norm) == ("product", "zscore"):
        with pytest.raises(ValueError, match=r"product.*zscore"):
            fuse(RUNS, **options)
        return
    for hits, *rankings in zip(fuse(RUNS, weights=weights, **options), *RUNS, strict=True):
        assert dict(hits) == pytest.approx(by_hand(rankings, weights, **options), 1e-6, 1e-9)
        assert hits == sorted(hits, key=lambda hit: (hit.score, hit.doc), reverse=True)


@pytest.mark.parametrize("flat", [{"a": 3.0}, {"a": 3.0, "b": 3.0}, {"a": -2.0}, {"a": 0.0}])
def test_minmax_of_one_hit_or_equal_scores_still_counts(flat):
    fused = dict(fuse([{"q": flat}, {"q": {"y": 2.0, "z": 1.0}}])[0])
    assert fused == dict.fromkeys(flat, 1.0) | {"y": 1.0, "z": 0.0}


def test_reciprocal_ranks_count_from_one():
    hits = fuse([{"q": {"a": 2, "b": 1}}, {"q": {"b": 2, "c": 1}}], method="rrf")[0]
    assert [(doc, round(score, 6)) for doc, score in hits] == [
        ("b", 0.032522),
        ("a", 0.016393),
        ("c", 0.016129),
    ]


def test_a_fractional_power_keeps_the_sign():
    run = {"q": {"a": 4.0, "b": -9.0}}
    fused = fuse([run], method="product", norm=None, negative="keep", weights=[0.5])
    assert fused[0] == [("a", 2.0), ("b", -3.0)]


def test_a_score_beyond_float32_is_an_error():
    with pytest.raises(ValueError, match="too large"):
        fuse([{"q": {"a": 1e30}}] * 2, method="product", norm=None)


@pytest.mark.parametrize("norm", ["max", "sum", "minmax", "zscore"])
def test_one_run_alone_keeps_its_order_where_rounding_would_merge_scores(norm):
    close = np.float32(1.9) + np.arange(40, dtype=np.float32) * np.spacing(np.float32(1.9))
    scores = [7.3, *close[::-1].tolist(), close[0].item(), -3.1]
    ranking = {f"d{i:02}": score for i, score in enumerate(scores)}
    run = Run.from_dict({"q1": ranking, "none": {}, "q2": ranking})
    fused = fuse([run], norm=norm)
    exact = normalised([hit.score for hit in run[0]], norm, "shift")
    for query in ("q1", "q2"):
        assert [hit.doc for hit in fused[query]] == [hit.doc for hit in run[query]]
        assert [hit.score for hit in fused[query]] == pytest.approx(exact, rel=1e-5)
    assert fused == Run.from_dict(fused.to_dict())


def test_a_query_is_fused_alike_in_any_batch():
    rng = np.random.default_rng(0)
    runs = [
        Run.from_dict(
            {q: {doc: rng.normal() for doc in rng.permutation(900)[:600]} for q in range(70)}
        )
        for _ in range(2)
    ]
    whole = fuse(runs, k=50)
    assert {len(hits) for hits in whole} == {50}
    for q in (0, 26, 27, 69):
        assert fuse([run[q : q + 1] for run in runs])[0][:50] == whole[q]


_RANX = """
import json, sys, ranx
runs, settings = json.load(sys.stdin)
json.dump([ranx.fuse(list(map(ranx.Run, runs)), **s).to_dict() for s in settings], sys.stdout)
"""


@pytest.mark.skipif(not find_spec("ranx"), reason="ranx is not installed")
def test_ranx_agrees_where_the_definitions_do():
    rng = np.random.default_rng(0)
    runs = [
        {q: {f"d{d}": rng.uniform(1, 9) for d in rng.permutation(15)[:10]} for q in ("q1", "q2")}
        for _ in range(3)
    ]
    norms = {"minmax": "min-max", "max": "max", "rank": "rank", None: None}
    pairs = [
        ({"method": method, "norm": ours}, {"method": method, "norm": theirs})
        for method in ("sum", "max", "min", "mnz", "anz")
        for ours, theirs in norms.items()
    ]
    pairs += [
        ({"method": "rrf"}, {"method": "rrf"}),
        ({"method": "max", "norm": "zscore"}, {"method": "max", "norm": "zmuv"}),
        ({"weights": [0.2, 0.3, 0.5]}, {"method": "wsum", "params": {"weights": [0.2, 0.3, 0.5]}}),
    ]
    # Interpreted, ranx answers in less time than it takes to compile.
    answer = subprocess.run(
        [sys.executable, "-c", _RANX],
        input=json.dumps([runs, [theirs for _, theirs in pairs]]),
        env=os.environ | {"NUMBA_DISABLE_JIT": "1"},
        stdout=subprocess.PIPE,
        text=True,
        check=True,
    )
    for (ours, _), expected in zip(pairs, json.loads(answer.stdout), strict=True):
        for query, scores in fuse(runs, **ours).to_dict().items():
            assert scores == pytest.approx(expected[query], abs=1e-5), ours
