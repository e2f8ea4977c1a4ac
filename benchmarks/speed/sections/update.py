"""Adding documents to a live index and searching, against rebuilding it from text."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from ..agreement import require
from ..builders import K, text_retriever
from ..corpora import TITLES, corpora
from ..figures import Target, duration, number, speedup
from ..queries import text_queries
from ..settings import Settings
from ..timing import interleave, ready

N_ADDED = 100


def measure(settings: Settings) -> Iterator[dict]:
    for corpus in corpora(settings, "gcide"):
        yield {"corpus": corpus.name, "seconds": _time(corpus.texts, settings.rounds)}


def _time(texts: list[str], rounds: int | None) -> dict[str, float]:
    documents = [(str(row), text) for row, text in enumerate(texts)]
    old, new = dict(documents[:-N_ADDED]), dict(documents[-N_ADDED:])
    query = text_queries(list(new.values()), 1)[0]

    def add_and_search(retriever: Any) -> list:
        retriever.add(new)
        return retriever.search(query, k=K)

    def live() -> Callable[[], list]:
        retriever = text_retriever(old)
        retriever.search(query, k=K)
        return partial(add_and_search, retriever)

    def rebuild(documents: dict[str, str]) -> list:
        return text_retriever(documents).search(query, k=K)

    require(live()() == rebuild(old | new), "An updated index and a rebuilt one rank differently.")
    return interleave({"add": live, "rebuild": ready(rebuild, old | new)}, rounds, budget=5)


def _gain(row: dict) -> float:
    return speedup(row, ["rebuild"], "add")


def table(rows: list[dict]) -> Iterator[dict]:
    for row in rows:
        yield {
            "Corpus": TITLES[row["corpus"]],
            f"Add {N_ADDED} and search": duration(row["seconds"]["add"]),
            "Rebuild and search": duration(row["seconds"]["rebuild"]),
            "Ratio": number(_gain(row)),
        }


def targets(rows: list[dict]) -> Iterator[Target]:
    for row in rows:
        work = f"Adding {N_ADDED} documents against rebuilding: {TITLES[row['corpus']]}"
        yield Target(work, _gain(row), at_least=5)
