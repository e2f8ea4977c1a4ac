"""Jobs that need a process of their own. This module imports no library before a job does."""

import json
import os
import resource
import subprocess
import sys
import warnings
from collections.abc import Callable
from contextlib import redirect_stderr, redirect_stdout
from io import StringIO
from itertools import islice
from pathlib import Path
from time import process_time
from typing import Any

from .builders import K, bm25s_search, build_and_search, tantivy_on_disk, text_retriever
from .timing import timed

ROOT = Path(__file__).parents[2]
FEW, ENOUGH = 300, 10_000
"""Numbers of texts: skrank searches the first with no compiled code, and the second with it."""


def in_child(job: Callable[..., Any], *args: Any, **environment: str) -> Any:
    """Run one of this module's functions in a new interpreter, passing JSON both ways."""
    command = [sys.executable, "-m", __name__, job.__name__, json.dumps(args, default=str)]
    environment["PYTHONDONTWRITEBYTECODE"] = ""  # An installed library has its bytecode.
    options = {"cwd": ROOT, "env": os.environ | environment, "stdout": subprocess.PIPE}
    return json.loads(subprocess.run(command, **options, check=True).stdout.splitlines()[-1])


def read_texts(path: Path | str, limit: int | None = None) -> list[str]:
    with Path(path).open(encoding="ascii") as lines:
        return [json.loads(line) for line in islice(lines, limit)]


def peak_memory() -> int:
    """The most bytes that this process has had resident."""
    if sys.platform == "linux":  # There, getrusage starts from the parent's peak.
        return int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) * 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def index_texts(engine: str, path: str, limit: int | None, query: str) -> dict:
    """Time and memory from a list of texts to a first result, after imports and compilation."""
    build_and_search(engine, read_texts(path, ENOUGH), query)
    texts = read_texts(path, limit)
    before = peak_memory()
    seconds, _ = timed(lambda: build_and_search(engine, texts, query))
    return {"seconds": seconds, "before": before, "peak": peak_memory()}


def first_use(path: str, query: str, limit: int = ENOUGH) -> None:
    build_and_search("skrank", read_texts(path, limit), query)


def later_uses(path: str, query: str, folder: str) -> float:
    """The seconds of the first search after each of `add`, `remove`, two filters and `load`."""
    from skrank import Corpus, Retriever

    records = [{"id": n, "text": t, "odd": n % 2} for n, t in enumerate(read_texts(path, ENOUGH))]
    retriever = text_retriever(Corpus.from_records(records[1:], id_field="id", text_field="text"))
    retriever.search(query, k=K)

    def use() -> None:
        retriever.add(records[:1]).search(query, k=K)
        retriever.remove([1]).search(query, k=K)
        retriever.search(query, k=K, where={"odd": 1})
        retriever.search(query, k=K, candidates=[2, 3])
        retriever.save(folder)
        Retriever.load(folder).search(query, k=K)

    return timed(use)[0]


def import_sklearn() -> None:
    from sklearn.feature_extraction.text import CountVectorizer  # noqa: F401


def load_skrank(path: str, query: str) -> list[int]:
    from skrank import Retriever

    return [hit.doc for hit in Retriever.load(path).search(query, k=K)]


def _used() -> dict:
    return {"peak": peak_memory(), "processor": process_time()}


def command(*arguments: object) -> dict:
    """Run the command line as its own program does."""
    from skrank._cli import main

    given, sys.argv = sys.argv, ["skrank", *map(str, arguments)]
    try:
        with redirect_stdout(StringIO()), redirect_stderr(notes := StringIO()):
            status = main()
    finally:
        sys.argv = given
    if status:
        raise SystemExit(notes.getvalue())
    return _used()


def serve(path: str, queries: str) -> dict:
    from skrank import Retriever

    retriever = Retriever.load(path).set_params(rewriter=None)
    warnings.filterwarnings("ignore", "The query .* has no words but stop words")
    for query in Path(queries).read_text("utf-8").splitlines():
        for hit in retriever.search(query, k=K):
            retriever.corpus_.record(hit.doc)
    return _used() | {"documents": len(retriever.corpus_)}


def tantivy_from_file(source: str, path: str) -> dict:
    Path(path).mkdir()
    writer = tantivy_on_disk(path).writer(num_threads=1)
    with Path(source).open(encoding="ascii") as lines:
        for line in lines:
            writer.add_json(line)
    writer.commit()
    writer.wait_merging_threads()
    return _used()


def load_bm25s(path: str, query: str) -> list[int]:
    import bm25s

    return bm25s_search(bm25s.BM25.load(path, mmap=True), query)


if __name__ == "__main__":
    print(json.dumps(globals()[sys.argv[1]](*json.loads(sys.argv[2]))))
