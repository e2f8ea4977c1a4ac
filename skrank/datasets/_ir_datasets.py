"""Collections from ir_datasets."""

import difflib
import io
import os
import re
import sys
import textwrap
import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, nullcontext, redirect_stderr, suppress
from itertools import chain, islice
from pathlib import Path
from typing import Any

from skrank._documents import Corpus, corpus_of
from skrank._fields import Fields, quote, some
from skrank._utils.output import report
from skrank.datasets._dataset import Dataset
from skrank.datasets._ir_records import (
    document_layout,
    query_layout,
    texts_by_id,
    translated_titles,
)

_SAMPLE = 1000
"""The number of documents from which the mean length is estimated."""
# The size of an id and an empty text. It is low on purpose, so that what fits is never refused.
_BYTES_PER_DOCUMENT = 250
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")
Qrels = dict[str, dict[str, int]]
_THRESHOLD = re.compile(r"\brel=(\d+)")
# Matches a collection's definition of a grade that means "not relevant".
_DENIAL = re.compile(
    r"^(?:(?:not |non-?|ir)(?:relevant|valuable)|excluded)|does not answer|is completely out of",
    re.IGNORECASE,
)


def load_ir_dataset(
    source: Any, query_field: Fields, text_field: Fields, ignore_memory: bool, regraded: bool
) -> Dataset:
    dataset = _look_up(source) if isinstance(source, str) else source
    parts = [part for part in ("docs", "queries", "qrels") if hasattr(dataset, f"{part}_iter")]
    if not parts:
        raise TypeError(
            f"expected a name, a folder or an ir_datasets dataset, not {type(source).__name__}"
        )
    name = source if isinstance(source, str) else _declared(dataset, "dataset_id")
    label = name or "the dataset"
    if len(parts) < 3:
        raise ValueError(f"{label} has only {' and '.join(parts)}{_judged_subsets(name)}")
    with _fetching(label):
        size = 0 if ignore_memory else _size(dataset)
        _check_fits(label, size)
        queries, sources = _queries(dataset, query_field, label)
        qrels = _best_grades(dataset.qrels_iter(), label) if regraded else _qrels(dataset, label)
        corpus = _corpus(dataset, text_field, size, label)
    language = _declared(dataset, "docs_lang") or _declared(dataset, "queries_lang")
    declared = {"language": language, "measures": _measures(dataset)}
    return Dataset(corpus, queries, qrels, name=name, sources=sources, **declared)


def load_ir_qrels(name: str) -> tuple[Qrels, list[str] | None]:
    """Load only the judgments and the official measures, without downloading the documents."""
    dataset = _look_up(name)
    if not dataset.has_qrels():
        raise ValueError(f"{name} has no judgments{_judged_subsets(name)}")
    with _fetching(name):
        return _qrels(dataset, name), _measures(dataset)


def _queries(dataset: Any, field: Fields, name: str) -> tuple[dict[str, str], dict[str, str]]:
    """The texts by id, and a note for `Dataset.sources` if they are translations."""
    records, sources = list(dataset.queries_iter()), {}
    if not records:
        raise ValueError(f"{name} has no queries")
    own, wanted = _declared(dataset, "queries_lang"), _declared(dataset, "docs_lang")
    if field is None and wanted != "en" and (field := translated_titles(records) or None):
        sources["queries"] = f"the translated titles in {some(field)}"
    elif field is None and own and wanted and own != wanted:
        report(
            f"{name} declares its queries as {own!r} and its documents as {wanted!r}; "
            "only words that the two languages share can match"
        )
    texts = texts_by_id(records, query_layout(records[0], field, name), name)
    return {key: " ".join(parts) for key, parts in texts.items()}, sources


def _qrels(dataset: Any, name: str) -> Qrels:
    qrels = _best_grades(dataset.qrels_iter(), name)
    _check_threshold(qrels, _measures(dataset) or [], _declared(dataset, "qrels_defs") or {}, name)
    return qrels


def _corpus(dataset: Any, field: Fields, size: int, name: str) -> Corpus:
    records = iter(dataset.docs_iter())
    if not (sample := list(islice(records, _SAMPLE))):
        raise ValueError(f"{name} has no documents")
    layout = document_layout(sample[0], field, name)
    if len(sample) == _SAMPLE:
        characters = sum(len(text) for record in sample for text in layout.read(record))
        _check_fits(name, size, characters / _SAMPLE)
    texts = texts_by_id(chain(sample, records), layout, name)
    fields = {name: [own[at] for own in texts.values()] for at, name in enumerate(layout.names)}
    return corpus_of(tuple(texts), fields, {})


def _size(dataset: Any) -> int:
    """The number of documents, or 0 if it is not known."""
    try:
        return _declared(dataset, "docs_count") or 0
    except AttributeError:  # trec-cast/v0 calls a method that its parts lack.
        return dataset.docs_metadata().get("count", 0)


def _measures(dataset: Any) -> list[str] | None:
    official = (_declared(dataset, "documentation") or {}).get("official_measures")
    return list(map(str, official)) if official else None


def _declared(dataset: Any, method: str) -> Any:
    """Call an optional method of the collection. It gives None if it is not implemented."""
    try:
        return getattr(dataset, method, lambda: None)()
    except NotImplementedError:
        return None


def _look_up(name: str) -> Any:
    import ir_datasets

    try:
        return ir_datasets.load(name)
    except KeyError:
        close = difflib.get_close_matches(name, ["scipy-docs", *ir_datasets.registry], 3)
        hint = f"; did you mean {some(close)}?" if close else ""
        raise ValueError(f"{name!r} is not a folder or an ir_datasets id{hint}") from None


def _judged_subsets(name: str | None) -> str:
    import ir_datasets

    below = [other for other in ir_datasets.registry if other.startswith(f"{name}/")]
    judged = [other for other in below if ir_datasets.load(other).has_qrels()]
    return f"; these have judged queries: {some(judged)}" if judged else ", so it cannot be scored"


@contextmanager
def _fetching(name: str) -> Iterator[None]:
    """Show ir_datasets' progress only on a terminal, and add advice to its errors."""
    log = io.StringIO()
    on_terminal = sys.stderr is not None and sys.stderr.isatty()
    try:
        with (
            warnings.catch_warnings(record=True) as held,  # They would be lost in the log.
            nullcontext() if on_terminal else redirect_stderr(log),
        ):
            yield
    except FileNotFoundError as problem:
        raise FileNotFoundError(
            f"{name} needs files that ir_datasets may not download: get them as "
            f"https://ir-datasets.com/{name.split('/')[0]}.html explains, and copy or link them "
            f"to {problem.filename or problem}"
        ) from problem
    except (OSError, RuntimeError) as problem:
        from ir_datasets.util import home_path

        reason = textwrap.shorten(str(problem), 160, placeholder="...")
        raise OSError(
            f"could not fetch {name} ({type(problem).__name__}: {reason}); check the connection "
            f"and try again, or copy the collection into {home_path()} from another machine"
        ) from problem
    for warning in held:
        warnings.warn_explicit(warning.message, warning.category, warning.filename, warning.lineno)
    # A download's terms of use must still reach the user.
    for terms in re.findall(r"\[INFO\] (Please confirm .*)", log.getvalue()):
        report(f"{name}: {terms}")


def _check_fits(name: str, n_documents: int, mean_length: float = 0) -> None:
    """Refuse a collection that cannot fit in memory. `mean_length` is in characters."""
    needed, memory = n_documents * (_BYTES_PER_DOCUMENT + mean_length), total_memory()
    if memory is not None and needed > memory:
        raise ValueError(
            f"{name} has {n_documents:,} documents, which need at least {needed / 1e9:,.1f} GB of "
            f"memory, and there are {memory / 1e9:,.1f} GB. Index it on a cluster with "
            "skrank.distributed.ShardedRetriever, or read it anyway with ignore_memory=True"
        )


def total_memory() -> int | None:
    """The bytes of memory that the machine or its container has, or None if that is unknown."""
    limits = []
    with suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    for path in _CONTAINER_LIMITS:
        with suppress(ValueError, OSError):
            limits.append(int(Path(path).read_text(encoding="ascii")))
    return min((limit for limit in limits if limit > 0), default=None)


def _best_grades(judgments: Iterable[Any], name: str) -> Qrels:
    """Some tracks judge a pair once per subtopic or assessor. The highest grade is kept."""
    qrels: Qrels = {}
    for judgment in judgments:
        grades, grade = qrels.setdefault(judgment.query_id, {}), _grade(judgment, name)
        grades[judgment.doc_id] = max(grade, grades.get(judgment.doc_id, grade))
    return qrels


def _check_threshold(
    qrels: Qrels, measures: Iterable[str], meanings: Mapping[Any, str], name: str
) -> None:
    """Warn if plain AP would count a grade that the collection does not regard as relevant."""
    levels = [int(level) for measure in measures for level in _THRESHOLD.findall(measure)]
    levels += [
        int(grade) + 1
        for grade, meaning in meanings.items()
        if str(grade).isdecimal() and _DENIAL.search(meaning)
    ]
    level = max(levels, default=1)
    if any(0 < grade < level for grades in qrels.values() for grade in grades.values()):
        report(
            f"{name} takes only grades of {level} and above for relevant, but plain AP, P and RR "
            f"count every grade above 0; to follow it, measure 'AP(rel={level})' and the like"
        )


def _grade(judgment: Any, name: str) -> int:
    # CodeSearchNet's challenge passes on the cells of its CSV file as strings.
    if not isinstance(judgment.relevance, str):
        return judgment.relevance
    if whole := re.fullmatch(r"\s*([+-]?\d+)(?:\.0*)?\s*", judgment.relevance):
        return int(whole[1])
    raise ValueError(
        f"{name}: the grade {quote(judgment.relevance)} of query {quote(judgment.query_id)} and "
        f"document {quote(judgment.doc_id)} is not a whole number"
    )
