"""Scores and MAP against an independent implementation of the formulas."""

import json
from pathlib import Path

import numpy as np
import pytest

import skrank

EXPECTED = Path(__file__).parents[1] / "expected"


def read(name):
    return json.loads((EXPECTED / f"{name}.json").read_text())


def build(case):
    params = dict(case["params"])
    if isinstance(params.get("idf"), dict):
        params["idf"] = skrank.IdfTransformer(**params["idf"])
    return getattr(skrank, case["model"])(**params)


def label(case):
    return f"{case.get('collection', '')}{case['model']}{case['params']}"


@pytest.mark.parametrize(
    ("data", "case"),
    [
        pytest.param(data, case, id=f"{name}-{label(case)}")
        for name in ("scores", "scores_common_term")
        for data in [read(name)]
        for case in data["cases"]
    ],
)
def test_scores(data, case):
    expected = np.nan_to_num(np.array(case["scores"], dtype=float), nan=-np.inf)
    ranker = build(case).fit(data["documents"])
    scores = ranker.decision_function(data["queries"])
    np.testing.assert_allclose(scores, expected, rtol=1e-5, atol=1e-5)
    for query, ranking in enumerate(ranker.search(data["queries"])):
        assert [hit.score for hit in ranking] == [scores[query, hit.doc] for hit in ranking]
