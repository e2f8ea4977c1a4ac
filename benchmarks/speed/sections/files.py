"""From a file of JSON Lines to a saved index, one durable change to it, and one search of it.

Each build is a whole process: `skrank index`, with `--syntax` for positions, or a script that gives
tantivy each line as it stands. tantivy has one indexing thread, positions and stored text. It also
compresses and merges in threads of its own, as skrank compresses in several. A change adds one
record to the index that was built, and commits it; tantivy also reloads its reader.
"""

import json
import shutil
from collections.abc import Iterator
from functools import partial
from itertools import cycle, islice
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

from ..agreement import require
from ..builders import tantivy_on_disk
from ..child import command, import_sklearn, in_child, tantivy_from_file
from ..corpora import TITLES, Corpus, cached, corpora
from ..figures import Target, duration, marked, megabytes
from ..queries import text_queries
from ..settings import Settings
from ..timing import each_once, interleave, ready, timed

ENGINES = {"skrank": "skrank", "skrank-positions": "skrank, with positions", "tantivy": "tantivy"}
N_CHANGES = 100


def records_file(corpus: Corpus, size: int) -> Path:
    """So many records with an id and a text. The corpus is repeated if it has fewer."""

    def build(folder: Path) -> None:
        with (folder / "records.jsonl").open("w", encoding="ascii") as file:
            for row, text in enumerate(islice(cycle(corpus.texts), size)):
                file.write(json.dumps({"id": f"d{row}", "text": text}) + "\n")

    return cached(corpus.folder / f"records-{size}", build) / "records.jsonl"


def size_of(folder: Path) -> int:
    return sum(file.stat().st_size for file in folder.rglob("*") if file.is_file())


def measure(settings: Settings) -> Iterator[dict]:
    for corpus in corpora(settings, "gcide", "million"):
        source = records_file(corpus, len(corpus.texts))
        row = {"corpus": corpus.name, "source": source.stat().st_size}
        with TemporaryDirectory(dir=settings.cache) as temporary:
            folder = Path(temporary)
            row["builds"] = _builds(source, folder, settings)
            search = ["search", folder / "skrank", text_queries(corpus.texts[-1:], 1)[0]]
            tasks = {"sklearn": ready(in_child, import_sklearn)}
            tasks["skrank"] = ready(in_child, command, *search)
            row["search"] = interleave(tasks, settings.rounds, budget=15)
            row["changes"] = _changes(corpus, folder, settings)
        yield row


def _builds(source: Path, folder: Path, settings: Settings) -> dict[str, dict]:
    """The median of each figure over some rounds, after one that compiles and fills the caches."""
    jobs = {
        "skrank": (command, "index", source, "-o", folder / "skrank"),
        "skrank-positions": (
            command,
            "index",
            source,
            "-o",
            folder / "skrank-positions",
            "--syntax",
        ),
        "tantivy": (tantivy_from_file, source, folder / "tantivy"),
    }
    runs: dict[str, list[tuple]] = {name: [] for name in settings.chosen(jobs)}
    in_child(*jobs["skrank-positions"])
    for _ in range(settings.rounds or 3):
        for name, own in runs.items():
            shutil.rmtree(folder / name, ignore_errors=True)
            seconds, used = timed(partial(in_child, *jobs[name]))
            own.append((seconds, used["processor"], used["peak"], size_of(folder / name)))
    names = "seconds", "processor", "peak", "size"
    return {
        name: dict(zip(names, map(median, zip(*own, strict=True)), strict=True))
        for name, own in runs.items()
    }


def _changes(corpus: Corpus, folder: Path, settings: Settings) -> dict[str, dict]:
    from skrank import Retriever

    texts = corpus.texts[: settings.queries or N_CHANGES]
    records = [{"id": f"new{n}", "text": text} for n, text in enumerate(texts)]
    retriever = Retriever.load(folder / "skrank-positions")
    calls = {"skrank": lambda record: retriever.add([record]).commit()}
    if settings.chosen(["tantivy"]):
        index = tantivy_on_disk(folder / "tantivy")
        writer = index.writer(num_threads=1)

        def change(record: dict) -> None:
            writer.add_json(json.dumps(record))
            writer.commit()
            index.reload()

        calls["tantivy"] = change
    seconds = each_once(calls, records)
    sizes = [len(Retriever.load(folder / "skrank-positions").corpus_)]
    if "tantivy" in calls:
        writer.wait_merging_threads()
        sizes.append(tantivy_on_disk(folder / "tantivy").searcher().num_docs)
    require(set(sizes) == {len(corpus.texts) + len(records)}, "A saved index lacks a record.")
    return seconds


def table(rows: list[dict]) -> Iterator[dict]:
    for row in rows:
        peer = row["builds"].get("tantivy")
        for name, own in row["builds"].items():
            is_compared = peer and own is not peer
            change = row["changes"].get(
                {"skrank": "", "skrank-positions": "skrank"}.get(name, name)
            )
            yield {
                "Corpus": TITLES[row["corpus"]],
                "Engine": ENGINES[name],
                "Time": duration(own["seconds"]),
                "Against tantivy": marked(peer["seconds"] / own["seconds"]) if is_compared else "",
                "Processor time": duration(own["processor"]),
                "Peak memory": megabytes(own["peak"]),
                "Size on disk": megabytes(own["size"]),
                "One commit": duration(change["median"]) if change else "",
                "Its 99th percentile": duration(change["p99"]) if change else "",
            }


def targets(rows: list[dict]) -> Iterator[Target]:
    for row in rows:
        title, builds, changes = TITLES[row["corpus"]], row["builds"], row["changes"]
        if peer := builds.get("tantivy"):
            for name, least in ("skrank", 2), ("skrank-positions", 1.5):
                work = f"File to saved index against tantivy: {title}, {ENGINES[name]}"
                yield Target(work, peer["seconds"] / builds[name]["seconds"], least, in_table=True)
            work = f"Size on disk with positions, over tantivy's: {title}"
            yield Target(work, builds["skrank-positions"]["size"] / peer["size"], at_most=1)
            work = f"One durable change against tantivy: {title}"
            yield Target(work, changes["tantivy"]["median"] / changes["skrank"]["median"], 0.5)
        work = f"`skrank search` on a saved index, over importing `CountVectorizer`: {title}"
        yield Target(work, row["search"]["skrank"] / row["search"]["sklearn"], at_most=1.25)
