"""Adding, replacing or removing one document and searching, at two sizes.

Times are milliseconds, as median / 99th percentile.
"""

from collections.abc import Iterator
from functools import partial
from typing import Any

from ..agreement import require
from ..corpora import TITLES, corpora
from ..figures import Target, marked, spread
from ..queries import typed_queries
from ..servers import LIVE, SHARES
from ..settings import Settings
from ..timing import each_once

N_CHANGES = 100
CHANGES = {"add": 1, "replace": 1, "remove": 0.5}
"""Each with its target, as a share of tantivy's speed."""


def measure(settings: Settings) -> Iterator[dict]:
    for corpus in corpora(settings, "gcide", "zipf"):
        n_changes = settings.queries or N_CHANGES
        old, new = corpus.texts[: -2 * n_changes], corpus.texts[-2 * n_changes :]
        for texts in old[: len(old) // 10], old:
            servers = {name: LIVE[name](texts) for name in settings.chosen(LIVE)}
            seconds = {change: _time(servers, change, texts, new) for change in CHANGES}
            yield {"corpus": corpus.name, "documents": len(texts), "seconds": seconds}


def _time(servers: dict, change: str, old: list[str], new: list[str]) -> dict[str, dict]:
    """New texts are added, and others take the place of old documents, whose neighbours go."""
    n = len(new) // 2
    spaced = [place * (len(old) - 1) // n for place in range(n)]
    rows, texts = {
        "add": (range(len(old), len(old) + n), new[:n]),
        "replace": (spaced, new[n:]),
        "remove": ([row + 1 for row in spaced], [old[row + 1] for row in spaced]),
    }[change]
    unflagged = dict.fromkeys(SHARES, False)
    records = [{"row": r, "text": f"{t} {change}{r}"} for r, t in zip(rows, texts, strict=True)]
    queries = typed_queries(old, 3, n, seed=list(CHANGES).index(change))
    jobs = [(record | unflagged, query) for record, query in zip(records, queries, strict=True)]

    def change_and_search(server: Any, job: tuple[dict, str]) -> Any:
        getattr(server, change)(job[0])
        return server.searcher()(job[1])

    seconds = each_once({name: partial(change_and_search, s) for name, s in servers.items()}, jobs)
    for name, server in servers.items():
        for record in records:
            query = record["text"].split()[-1] if change != "remove" else _words(record["text"])
            found = record["row"] in server.rows(server.searcher()(query))
            require(found == (change != "remove"), f"{name} has not seen a change ({change}).")
    return seconds


def _words(text: str) -> str:
    return " ".join(filter(str.isalnum, text.lower().split()))


def _gain(seconds: dict) -> float:
    return seconds["tantivy"]["median"] / seconds["skrank"]["median"]


def table(rows: list[dict]) -> Iterator[dict]:
    for row in rows:
        for name in row["seconds"]["add"]:
            line = {"Corpus": TITLES[row["corpus"]], "Documents": f"{row['documents']:,}"}
            times = {c.capitalize(): spread(row["seconds"][c][name], 1e3) for c in CHANGES}
            yield line | {"Engine": name} | times | _worst(row, name)


def _worst(row: dict, name: str) -> dict[str, str]:
    if name != "skrank" or len(row["seconds"]["add"]) == 1:
        return {}
    return {"Against tantivy, at worst": marked(min(map(_gain, row["seconds"].values())))}


def targets(rows: list[dict]) -> Iterator[Target]:
    for tenth, whole in zip(rows[::2], rows[1::2], strict=True):
        title = TITLES[whole["corpus"]]
        if "tantivy" in whole["seconds"]["add"]:
            for change, goal in CHANGES.items():
                worst = min(_gain(row["seconds"][change]) for row in (tenth, whole))
                work = f"One {change} and a search against tantivy, at the worse size: {title}"
                yield Target(work, worst, at_least=goal, in_table=True)
        times = ([r["seconds"][c]["skrank"]["median"] for r in (tenth, whole)] for c in CHANGES)
        work = f"Ten times the documents, time of one change and a search, at worst: {title}"
        yield Target(work, max(large / small for small, large in times), at_most=3, in_table=True)
