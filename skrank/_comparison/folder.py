"""A comparison as a folder of plain files.

`results.json` holds the figures, the queries and the judgments, and `settings.json` the settings.
Each collection has TREC runs and qrels. The two CSV tables are for people, and are not read back.
"""

import json
import math
import re
import warnings
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import asdict
from itertools import chain, count
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any
from urllib.parse import quote

import numpy as np

from skrank._comparison.figures import MEAN, Design, Measured, Rankings, judged, table_of
from skrank._comparison.report import report
from skrank._comparison.settings import decoded, keys_as_data
from skrank._ids import RetrievedIds
from skrank._run import Hits, Run, hits_of
from skrank._utils.arrays import offsets_of

_FORMAT, _VERSION = "skrank comparison", 1
_RESULTS = "results.json"
_TABLES = ("settings.json", "table.csv", "per_query.csv")


def check_target(folder: Path) -> None:
    """Refuse a folder in which saving would replace anything but an earlier comparison."""
    if folder.exists() and not folder.is_dir():
        raise NotADirectoryError(f"{folder} is a file; name a folder for the comparison.")
    taken = [name for name in (_RESULTS, *_TABLES, "runs", "qrels") if (folder / name).exists()]
    if taken and not _saved_files(folder):
        raise FileExistsError(
            f"{folder} holds {taken[0]}, which is no saved comparison's. Name another folder."
        )


def save(result: Measured, folder: Path) -> None:
    check_target(folder)
    folder.mkdir(parents=True, exist_ok=True)
    stale = _saved_files(folder)
    # The earlier comparison stays as it is until all of the new one has been written.
    with TemporaryDirectory(prefix=".skrank-", dir=folder) as draft:
        names = []
        for name, lines in _contents(result):
            names.append(name)
            with Path(draft, str(len(names))).open("w", encoding="utf-8", newline="") as file:
                file.writelines(lines)
        for number, name in enumerate(names, 1):
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            Path(draft, str(number)).replace(folder / name)
    for name in stale - set(names):
        (folder / name).unlink(missing_ok=True)


def load(folder: Path) -> tuple[Any, ...]:
    """Read the arguments for a `Comparison`."""
    if not (folder / _RESULTS).is_file():
        raise FileNotFoundError(f"{folder} is not a saved comparison: it holds no {_RESULTS}.")
    try:
        return _load(folder)
    except (AttributeError, IndexError, KeyError, TypeError, ValueError) as error:
        raise ValueError(f"The comparison in {folder} cannot be loaded: {error!r}") from error


def _contents(result: Measured) -> Iterator[tuple[str, Iterable[str]]]:
    """Yield each file's name and lines. results.json marks a complete save, so it comes last."""
    design, names, tables = result._design, result._names, result._tables()
    collections = []
    paths = _paths(result._collections, names)
    for (key, rankings), (qrels, runs) in zip(result._collections.items(), paths, strict=True):
        queries = list(map(_word, rankings.query_ids))
        pairs = zip(queries, rankings.qrels, strict=True)
        lines = (f"{q} 0 {_word(doc)} {grade}\n" for q, own in pairs for doc, grade in own.items())
        yield qrels, lines
        spellings = []
        for path, run in zip(runs, rankings.runs.values(), strict=True):
            hits = hits_of(run)
            documents = hits.ids.take(np.unique(hits.rows))
            words = {str(doc): _word(doc) for doc in documents}
            changed = [doc for doc in documents if words[str(doc)] != doc]
            spellings.append(keys_as_data(changed))
            yield path, _run_lines(run, queries, words, Path(path).stem)
        collections.append(
            {
                "query_ids": keys_as_data(rankings.query_ids),
                "texts": rankings.texts,
                "qrels": [[keys_as_data(own), list(own.values())] for own in rankings.qrels],
                "respelt": spellings,
                "values": list(map(_numbers, result._values(key).to_numpy().T)),
            }
        )
    named = {"baselines": keys_as_data(design.baselines), "tuned": keys_as_data(design.tuned)}
    results = {
        "format": _FORMAT,
        "version": _VERSION,
        "systems": keys_as_data(names),
        "collections": keys_as_data(result._collections),
        "design": asdict(design) | named,
        "tables": [{name: _numbers(table[name]) for name in table} for table in tables.values()],
        "details": collections,
    }
    yield _TABLES[0], [json.dumps(result.settings, indent=1), "\n"]
    for name, per_query in zip(_TABLES[1:], (False, True), strict=True):
        yield name, [report(result, "csv", per_query, None, False, "stars", False)]
    yield _RESULTS, [json.dumps(results, allow_nan=False), "\n"]


def _load(folder: Path) -> tuple[Any, ...]:
    results, settings = _read_results(folder), json.loads((folder / _TABLES[0]).read_bytes())
    names, keys = decoded(results["systems"]), decoded(results["collections"])
    design = Design(**{name: decoded(value) for name, value in results["design"].items()})
    records = list(settings.get("collections", {}).values()) or [{"chosen": {}}]
    collections, values = {}, {}
    parts = zip(keys, results["details"], _paths(keys, names), records, strict=True)
    for key, saved, (_, paths), record in parts:
        query_ids = decoded(saved["query_ids"])
        qrels = [dict(zip(decoded(docs), grades, strict=True)) for docs, grades in saved["qrels"]]
        runs = {
            name: _read_run(folder / path, query_ids, decoded(respelt))
            for name, path, respelt in zip(names, paths, saved["respelt"], strict=True)
        }
        chosen = {
            name: [{k: decoded(v) for k, v in own.items()} for own in record["chosen"][str(name)]]
            for name in names
            if str(name) in record["chosen"]
        }
        with warnings.catch_warnings():
            # A run knows only the documents that it retrieved, and none of them may be judged.
            warnings.filterwarnings("ignore", "No judged document")
            judgments = judged(runs, qrels)
        collections[key] = Rankings(query_ids, saved["texts"], qrels, runs, judgments, chosen)
        values[key] = collections[key].frame(decoded(saved["values"]), design.measures)
    tables = {
        key: table_of(names, {name: decoded(column) for name, column in table.items()})
        for key, table in zip([*keys, MEAN], results["tables"], strict=False)
    }
    return design, collections, values, tables, settings


def _read_results(folder: Path) -> dict[str, Any]:
    results = json.loads((folder / _RESULTS).read_bytes())
    if results["format"] != _FORMAT or results["version"] != _VERSION:
        raise ValueError(f"{_RESULTS} is not of version {_VERSION}; a newer skrank may read it")
    return results


def _saved_files(folder: Path) -> set[str]:
    """The files of the comparison that the folder holds, if it holds one."""
    try:
        results = _read_results(folder)
        paths = _paths(decoded(results["collections"]), decoded(results["systems"]))
    except (OSError, KeyError, TypeError, ValueError):
        return set()
    return {_RESULTS, *_TABLES, *(path for qrels, runs in paths for path in (qrels, *runs))}


def _paths(keys: Iterable[Any], names: Iterable[Any]) -> list[tuple[str, list[str]]]:
    """For each collection, the path of its qrels and those of its runs."""
    systems = _file_names(names)
    if (keys := list(keys)) == [None]:
        return [("qrels/qrels.txt", [f"runs/{name}.run" for name in systems])]
    return [
        (f"qrels/{key}.txt", [f"runs/{key}/{name}.run" for name in systems])
        for key in _file_names(keys)
    ]


def _file_names(names: Iterable[Any]) -> list[str]:
    """Make safe file names, which are distinct even where the file system ignores case."""
    taken: dict[str, str] = {}
    for name in names:
        stem = re.sub(r"[^A-Za-z0-9+-]+", "_", str(name)).strip("_")[:60] or "_"
        numbered = chain([stem], (f"{stem}_{number}" for number in count(2)))
        free = next(each for each in numbered if each.lower() not in taken)
        taken[free.lower()] = free
    return list(taken.values())


def _word(id_: Any) -> str:
    """An id as one word of a TREC file. White space, "%" and a leading "#" are percent-encoded."""
    word = re.sub(r"[\s%\ud800-\udfff]|^#", lambda m: quote(m[0], errors="surrogatepass"), str(id_))
    return word or "%"


def _numbers(values: Any) -> list[Any]:
    return [each if math.isfinite(each) else {"float": str(each)} for each in values.tolist()]


def _run_lines(run: Run, queries: list[str], words: Mapping[str, str], tag: str) -> Iterator[str]:
    for query, hits in zip(queries, run, strict=True):
        for rank, (doc, score) in enumerate(hits, 1):
            yield f"{query} Q0 {words[str(doc)]} {rank} {score:.9g} {tag}\n"


def _read_run(path: Path, query_ids: list[Any], respelt: list[Any]) -> Run:
    """Unlike `read_run`, keep the order of tied hits, and restore the `respelt` ids."""
    position_of = {_word(id_): position for position, id_ in enumerate(query_ids)}
    row_of: dict[str, int] = {}
    queries, rows, scores = [], [], []
    with path.open(encoding="utf-8") as file:
        for query, _, doc, _, score, _ in map(str.split, file):
            queries.append(position_of[query])
            rows.append(row_of.setdefault(doc, len(row_of)))
            scores.append(float(score))
    if queries != sorted(queries):
        raise ValueError(f"the lines of {path.name} are not in the order of the queries")
    originals = {_word(doc): doc for doc in respelt}
    ids = RetrievedIds(len(row_of), [originals.get(word, word) for word in row_of])
    offsets = offsets_of(np.bincount(np.array(queries, np.int64), minlength=len(query_ids)))
    hits = Hits(offsets, np.array(rows, np.int32), np.array(scores, np.float32), ids)
    return Run(hits, query_ids)
