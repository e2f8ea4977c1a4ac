"""From a new process to the first result, and the one-time compilation.

The times are those of a whole Python process. Both engines map their saved index into memory. The
compilation is what indexing 10,000 texts and searching takes with an empty Numba cache, less what
it takes the next time. The second wait is found in the same way, with only that search in the
cache: for searches after an `add`, a `remove` and a `load`, and with filters.
"""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory, mkdtemp

from ..agreement import require
from ..builders import K, text_retriever
from ..child import FEW, first_use, import_sklearn, in_child, later_uses, load_bm25s, load_skrank
from ..corpora import TITLES, Corpus, corpora
from ..figures import Target, duration, number, speedup
from ..queries import text_queries
from ..servers import saved_bm25s
from ..settings import Settings
from ..timing import interleave, ready, timed

WORK = {
    "sklearn": "Import `CountVectorizer`",
    "skrank": "skrank: load and search",
    "few": f"skrank: index {FEW} texts and search, empty cache",
    "bm25s": "bm25s: load, compile and search",
    "compile": "skrank: compilation, once",
    "second": "skrank: compilation after that",
}


def measure(settings: Settings) -> Iterator[dict]:
    for corpus in corpora(settings, "gcide"):
        query = text_queries(corpus.texts[-1:], 1)[0]
        with TemporaryDirectory() as folder:
            seconds = _first_results(corpus, query, Path(folder, "index"), settings)
            cold = partial(in_child, first_use, corpus.text_file, query, NUMBA_CACHE_DIR=folder)
            # The first of these two processes fills an empty cache, and the second reads it.
            seconds["compile"] = timed(cold)[0] - timed(cold)[0]
            later = partial(in_child, later_uses, corpus.text_file, query, NUMBA_CACHE_DIR=folder)
            seconds["second"] = max(0.0, later(Path(folder, "one")) - later(Path(folder, "two")))
        yield {"corpus": corpus.name, "seconds": seconds}


def _first_results(corpus: Corpus, query: str, path: Path, settings: Settings) -> dict[str, float]:
    retriever = text_retriever(corpus.texts)
    retriever.save(path)
    expected = [hit.doc for hit in retriever.search(query, k=K)]
    require(in_child(load_skrank, path, query) == expected, "A loaded index ranks differently.")
    tasks = {
        "sklearn": ready(in_child, import_sklearn),
        "skrank": ready(in_child, load_skrank, path, query),
        "few": lambda: partial(
            in_child,
            first_use,
            corpus.text_file,
            query,
            FEW,
            NUMBA_CACHE_DIR=mkdtemp(dir=path.parent),
        ),
    }
    if settings.chosen(["bm25s"]):
        tasks["bm25s"] = ready(in_child, load_bm25s, saved_bm25s(corpus), query)
    return interleave(tasks, settings.rounds, budget=10)


def table(rows: list[dict]) -> Iterator[dict]:
    for row in rows:
        for name, seconds in row["seconds"].items():
            yield {
                "Corpus": TITLES[row["corpus"]],
                "New process": WORK[name],
                "Time": duration(seconds),
                "Over the import's": number(speedup(row, [name], "sklearn")),
            }


def targets(rows: list[dict]) -> Iterator[Target]:
    for row in rows:
        work = "Loading an index in a new process and searching, over importing `CountVectorizer`"
        yield Target(work, speedup(row, ["skrank"], "sklearn"), at_most=2)
        work = f"Indexing {FEW} texts and searching, with nothing compiled, over that import"
        yield Target(work, speedup(row, ["few"], "sklearn"), at_most=1.5)
        yield Target("One-time compilation", row["seconds"]["compile"], at_most=7, unit=" s")
        if "second" in row["seconds"]:
            work = "Further compilation after an `add`, a `remove`, a filter and a `load`"
            yield Target(work, row["seconds"]["second"], at_most=0.1, unit=" s")
