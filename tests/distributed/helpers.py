"""Documents for the tests, and objects that workers import to report what happens to them."""

import json
import os
import signal
from contextlib import suppress
from pathlib import Path

import numpy as np

from skrank import BM25

WORDS = [f"w{number}" for number in range(60)]


def documents(size=120, seed=0):
    """Short texts of few words, so that many scores tie. The ids are in no order."""
    rng = np.random.default_rng(seed)
    weights = 1 / np.arange(1, len(WORDS) + 1)
    texts = (rng.choice(WORDS, rng.integers(6), p=weights / weights.sum()) for _ in range(size))
    return {f"d{i}": " ".join(text) for i, text in zip(rng.permutation(size), texts, strict=True)}


DOCUMENTS = documents()
QUERIES = ["w0", "w1 w2", "w0 w0 w7 unknown", "", "w3 w30 w41", "unknown", "w4 w5 w6", "w2 w9"]
RELEVANCE = [set(list(DOCUMENTS)[i :: 7 + i]) for i in range(len(QUERIES))]


def write_files(folder, documents, n_files):
    pairs, paths = list(documents.items()), []
    for number, rows in enumerate(np.array_split(np.arange(len(pairs)), n_files)):
        lines = (json.dumps({"id": pairs[row][0], "text": pairs[row][1]}) + "\n" for row in rows)
        paths.append(folder / f"part{number}.jsonl")
        paths[-1].write_text("".join(lines))
    return paths


def note(log, value=None):
    """Add this process's id to a file."""
    with Path(log).open("a") as file:
        file.write(f"{os.getpid()}\n")
    return value


def notes(log):
    return list(map(int, log.read_text().split())) if log.exists() else []


def die_once(marker, value=None):
    """Kill the first worker that gets here, with no chance to tidy up."""
    with suppress(FileExistsError):
        Path(marker).touch(exist_ok=False)
        os.kill(os.getpid(), signal.SIGKILL)
    return value


class Tracked(str):
    """A text that notes each process in which it is unpickled."""

    def __new__(cls, text, log):
        self = super().__new__(cls, text)
        self.log = log
        return self

    def __reduce__(self):
        return _arrive, (str(self), self.log)


def _arrive(text, log):
    return note(log, Tracked(text, log))


class Hooked(BM25):
    """BM25 that calls ``hook(path)`` whenever it computes weights."""

    def __init__(self, *, hook=None, path=None, k1=1.2):
        super().__init__(k1=k1)
        self.hook, self.path = hook, path

    def _weight(self, p):
        return self.hook(self.path, super()._weight(p))
