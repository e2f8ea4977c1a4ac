"""The commands eval and fuse, which work on finished runs."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import skrank
from skrank._cli import options
from skrank._cli.inputs import BUILT_IN, is_dataset
from skrank._cli.options import or_none
from skrank._cli.terminal import emit_run, note, working

_SKIP = "Leave out the judged queries that no run has, as trec_eval does. By default they score 0."
_QRELS = "A file of relevance judgments, or a data set that has them."
_METHOD = "How to combine the scores: sum, product, max, min, mnz, anz, rrf or borda."
_NORM = "How to scale each run's scores first: minmax, max, sum, zscore, rank or none."
_WEIGHTS = "A weight for each run, separated by commas. By default every weight is 1."
_POOL = "Rank the documents that any run has (union), or that all have (intersection)."
_NEGATIVE = "If a ranking has negative scores, shift it so that its lowest is 0, or keep them."
_DEPTH = "The number of hits per query to take from each run."

RunFiles = Annotated[list[Path], Argument(metavar="RUN", help="One or more TREC run files.")]


def evaluate(
    report: options.Report,
    qrels: Annotated[str, Argument(metavar="QRELS", help=_QRELS)],
    runs: RunFiles,
    measure: options.Measures = None,
    skip_missing: Annotated[bool, Option("--skip-missing", help=_SKIP)] = False,
    grades: options.Grades = None,
    split: options.Split = None,
    encoding: options.Encoding = None,
) -> None:
    """Evaluate TREC runs, and test each against the first.

    Example: skrank eval qrels.txt bm25.run lm.run --measure nDCG@10
    """
    from skrank.datasets._dataset import regraded

    report.check()
    mappings = read_grades(grades, [qrels])
    judgments, renumbered, official = _judgments(qrels, split, encoding)
    if mappings:
        judgments = dict(zip(judgments, regraded(judgments.values(), mappings[qrels]), strict=True))
    named = read_runs(runs, encoding, list(judgments), renumbered)
    if skip_missing:
        asked = {query for run in named.values() for query in run.query_ids}
        judgments = {query: own for query, own in judgments.items() if query in asked}
    measures = measure or options.usual_measures(official)
    report.print(skrank.compare(named, None, judgments, measures=measures, **report.tests))


def fuse(
    runs: RunFiles,
    output: options.RunFile = None,
    method: Annotated[str, Option(metavar="NAME", help=_METHOD)] = "sum",
    norm: Annotated[str, Option(metavar="NAME", help=_NORM)] = "minmax",
    weights: Annotated[str | None, Option(metavar="W,W...", help=_WEIGHTS)] = None,
    pool: Annotated[str, Option(metavar="NAME", help=_POOL)] = "union",
    negative: Annotated[str, Option(metavar="NAME", help=_NEGATIVE)] = "shift",
    depth: Annotated[int, Option(metavar="N", min=1, help=_DEPTH)] = 1000,
    rrf_k: Annotated[float, Option(metavar="X", help="The k in rrf's 1 / (k + rank).")] = 60,
    k: options.Depth = 1000,
    tag: options.Tag = "skrank",
    encoding: options.Encoding = None,
) -> None:
    """Combine TREC runs into one.

    Example: skrank fuse bm25.run lm.run --method rrf -o fused.run
    """
    options.check_output(output, runs)
    numbers = None if weights is None else _weights(weights, len(runs))
    fused = skrank.fuse(
        read_runs(runs, encoding),
        method=method,
        norm=or_none(norm),
        weights=numbers,
        pool=pool,
        negative=negative,
        depth=depth,
        rrf_k=rrf_k,
        k=k,
    )
    emit_run(fused, output, tag)


def read_runs(
    paths: Sequence[Path],
    encoding: str | None,
    judged: Sequence[Any] | None = None,
    renumbered: Mapping[Any, Any] | None = None,
) -> dict[str, "skrank.Run"]:
    """Read runs by file name, or by path if names collide, and align them with `judged` ids."""
    from skrank._cli.alignment import aligned

    distinct = len({path.name for path in paths}) == len(paths)
    runs: dict[str, skrank.Run] = {}
    for path in paths:
        with working(f"Reading {path}"):
            run = skrank.io.read_run(path, encoding=encoding)
        name = unused(path.name if distinct else str(path), runs)
        try:
            runs[name] = run if judged is None else aligned(run, judged, renumbered or {})
        except ValueError as error:
            raise ValueError(f"{path}: {error}") from None
    return runs


def read_grades(texts: Sequence[str] | None, names: Sequence[str]) -> dict[str, dict[int, int]]:
    """The mappings of --grades, by the name of the data set."""
    mappings = {}
    for text in texts or ():
        name, _, mapping = text.rpartition("=")
        pairs = [
            re.fullmatch(r"\s*(-?\d+)\s*:\s*(-?\d+)\s*", p) for p in mapping.strip(" {}").split(",")
        ]
        if not all(pairs):
            raise ValueError(f"Cannot read --grades {text!r}. Write it like '{{1: 4, 4: 1}}'.")
        if name not in names and (name or len(names) > 1):
            raise ValueError(f"Begin --grades with one of the names {list(names)}, and then '='.")
        mappings[name or names[0]] = {int(pair[1]): int(pair[2]) for pair in pairs if pair}
    return mappings


def unused(name: str, taken: Mapping[str, Any]) -> str:
    """`name`, with a number added if it is already taken."""
    numbered = (f"{name} ({number})" for number in range(2, len(taken) + 2))
    return name if name not in taken else next(n for n in numbered if n not in taken)


def _judgments(
    source: str, split: str | None, encoding: str | None
) -> tuple[dict[Any, Any], Mapping[Any, Any], list[str] | None]:
    """Read the qrels of a file or data set, its renumbering of queries, and its measures."""
    from skrank.datasets._dataset import renumbering
    from skrank.datasets._ir_datasets import load_ir_qrels

    path = Path(source).expanduser()
    if split is not None and not path.is_dir():
        raise ValueError("--split applies only to a folder.")
    if source != BUILT_IN and not path.is_dir():
        if not path.exists() and is_dataset(source):
            qrels, official = load_ir_qrels(source)
            return qrels, {}, official
        return skrank.io.read_qrels(source, encoding=encoding), {}, None
    try:
        with working(f"Reading {source}"):
            data = skrank.datasets.load(
                source, split=split, encoding=None if source == BUILT_IN else encoding
            )
    except (ValueError, FileNotFoundError) as error:
        error.add_note("(The file of judgments alone will also do.)")
        raise
    if "qrels" in data.sources:
        note(f"Took the qrels from {data.sources['qrels']}")
    return data.qrels, renumbering(data), data.measures


def _weights(text: str, n_runs: int) -> list[float]:
    try:
        numbers = [float(word) for word in text.split(",")]
    except ValueError:
        numbers = []
    if len(numbers) != n_runs:
        raise ValueError(f"--weights needs {n_runs} numbers with commas between; got {text!r}.")
    return numbers
