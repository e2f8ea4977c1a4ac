"""The indexes in format1/ were saved by skrank 0.1.0. Never save them again: users have theirs."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

from skrank import Retriever

FOLDER = Path(__file__).with_name("format1")
RANKINGS = json.loads((FOLDER / "rankings.json").read_bytes())
QUERIES = ["red fox", "naïve 猫", "night cubs den", "zzz", "the owl"]
CUSTOM = {"ranker__idf__lift": lambda df, N: df + N}

pytestmark = pytest.mark.filterwarnings("ignore:.*stemmed by PyStemmer")


@pytest.mark.parametrize("name", ["text", "tfidf", "counts"])
def test_format_1_opens_and_ranks_as_it_did(name):
    retriever = Retriever.load(FOLDER / name, custom=CUSTOM)
    run = retriever.search(np.eye(3) if name == "counts" else QUERIES)
    assert [[[ascii(hit.doc), hit.score] for hit in ranking] for ranking in run] == [
        [[doc, pytest.approx(score, abs=1e-5)] for doc, score in ranking]
        for ranking in RANKINGS[name]
    ]


def test_format_1_can_be_updated_in_place(path):
    shutil.copytree(FOLDER / "text", path)
    Retriever.load(path).add({"new": "zzz"}).save(path)
    loaded = Retriever.load(path)
    assert loaded.predict(["zzz"]).tolist() == ["new"]
    assert loaded.corpus_[8] == "A lone \ud83d fox"
