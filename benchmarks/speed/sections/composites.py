"""Adding one document to the heavier retrievers, and loading `recommended`, beside plain BM25.

`recommended` has ``fold_in=True``. Loading includes a first search. The encoders cost almost
nothing: the dense one draws 384 numbers from a text's hash, and the sparse one counts its words.
"""

import zlib
from collections import Counter
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

from skrank import BM25, DenseRetriever, Retriever, SparseRetriever, recommended

from ..agreement import require
from ..corpora import TITLES, cached, corpora
from ..figures import Target, duration, number
from ..queries import text_queries
from ..settings import Settings
from ..timing import each_once, interleave, ready

N_ADDED, K, N_DIMENSIONS = 100, 10, 384
SAVED = {"BM25": partial(Retriever, BM25()), "recommended": partial(recommended, fold_in=True)}


def measure(settings: Settings) -> Iterator[dict]:
    for corpus in corpora(settings, "gcide"):
        n_added = settings.queries or N_ADDED
        old, new = corpus.texts[:-n_added], corpus.texts[-n_added:]
        for texts in old[::10], old:
            documents = {str(row): text for row, text in enumerate(texts)}
            folder = cached(corpus.folder / f"composites-{len(texts)}", partial(_save, documents))
            [query] = text_queries(texts, 1)
            loads = {name: ready(_load_and_search, folder / name, query) for name in SAVED}
            yield {
                "corpus": corpus.name,
                "documents": len(texts),
                "load": interleave(loads, settings.rounds, budget=5),
                "add": _adding(folder, documents, new),
            }


def _save(documents: dict[str, str], folder: Path) -> None:
    for name, make in SAVED.items():
        make(documents).fit().save(folder / name)


def _load_and_search(path: Path, query: str) -> None:
    require(Retriever.load(path).search(query, K), f"{path} finds nothing for {query!r}.")


def _dense(texts: list[str]) -> np.ndarray:
    generators = (np.random.default_rng(zlib.crc32(text.encode())) for text in texts)
    return np.array([each.standard_normal(N_DIMENSIONS, np.float32) for each in generators])


def _sparse(texts: list[str]) -> list[Counter[str]]:
    return [Counter(filter(str.isalnum, text.lower().split())) for text in texts]


def _adding(folder: Path, documents: dict[str, str], new: list[str]) -> dict[str, float]:
    """Each retriever's median seconds for one `add`."""
    retrievers = {name: Retriever.load(folder / name) for name in SAVED}
    retrievers["DenseRetriever"] = DenseRetriever(_dense, documents).fit()
    retrievers["SparseRetriever"] = SparseRetriever(_sparse, documents).fit()
    jobs = [{f"new{number}": f"{text} added{number}"} for number, text in enumerate(new)]
    seconds = each_once({name: each.add for name, each in retrievers.items()}, jobs)
    [(id_, text)] = jobs[-1].items()
    for name, retriever in retrievers.items():
        query = text if name == "DenseRetriever" else text.split()[-1]
        require(id_ in dict(retriever.search(query, K)), f"{name} has not seen an added document.")
    return {name: own["median"] for name, own in seconds.items()}


def table(rows: list[dict]) -> Iterator[dict]:
    for row in rows:
        for name in row["add"]:
            line = {"Corpus": TITLES[row["corpus"]], "Documents": f"{row['documents']:,}"}
            line["Retriever"] = name
            for work, title in ("add", "One add"), ("load", "Load and search"):
                if seconds := row[work].get(name):
                    line[title] = duration(seconds)
                    line[f"{title}, over BM25's"] = number(seconds / row[work]["BM25"])
            yield line


def targets(rows: list[dict]) -> Iterator[Target]:
    for tenth, whole in zip(rows[::2], rows[1::2], strict=True):
        title = TITLES[whole["corpus"]]
        for work, name, bound in ("add", "One `add` to", 10), ("load", "Loading", 5):
            worst = max(row[work]["recommended"] / row[work]["BM25"] for row in (tenth, whole))
            yield Target(f"{name} `recommended`, over BM25's time: {title}", worst, at_most=bound)
        for name in "DenseRetriever", "SparseRetriever":
            work = f"Ten times the documents, time of one `add` to a `{name}`: {title}"
            yield Target(work, whole["add"][name] / tenth["add"][name], at_most=1.5)
