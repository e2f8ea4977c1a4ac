"""Collections from ir_datasets."""

import difflib
import io
import re
import sys
import textwrap
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, nullcontext, redirect_stderr
from pathlib import Path
from typing import Any

from skrank.datasets._dataset import Dataset
from skrank.io._fields import DOCUMENTS, QUERIES, Fields, Kind, Selection, position
from skrank.io._problems import quote, report, some


def load_ir_dataset(source: Any, query_field: Fields, text_field: Fields) -> Dataset:
    dataset = _look_up(source) if isinstance(source, str) else source
    parts = [part for part in ("docs", "queries", "qrels") if hasattr(dataset, f"{part}_iter")]
    if not parts:
        raise TypeError(
            f"expected a name, a folder or an ir_datasets dataset, not {type(source).__name__}"
        )
    name = source if isinstance(source, str) else getattr(dataset, "dataset_id", lambda: None)()
    label = name or "the dataset"
    if len(parts) < 3:
        raise ValueError(f"{label} has only {' and '.join(parts)}{_judged_subsets(name)}")
    with _fetching(label):
        queries = _texts(dataset.queries_iter(), QUERIES, query_field, label)
        qrels = _qrels(dataset)
        documents = _texts(dataset.docs_iter(), DOCUMENTS, text_field, label)
    return Dataset(documents, queries, qrels, name=name)


def load_ir_qrels(name: str) -> dict[str, dict[str, int]]:
    """The judgments alone, which spares the download of the documents."""
    dataset = _look_up(name)
    if not dataset.has_qrels():
        raise ValueError(f"{name} has no judgments{_judged_subsets(name)}")
    with _fetching(name):
        return _qrels(dataset)


def _qrels(dataset: Any) -> dict[str, dict[str, int]]:
    qrels: dict[str, dict[str, int]] = {}
    for judgment in dataset.qrels_iter():
        # Diversity tracks judge a pair once for each subtopic: the best grade stands.
        grades, doc = qrels.setdefault(judgment.query_id, {}), judgment.doc_id
        grades[doc] = max(judgment.relevance, grades.get(doc, judgment.relevance))
    return qrels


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
    """Keep ir_datasets' progress to terminals, and turn its failures into advice."""
    log = io.StringIO()
    on_terminal = sys.stderr is not None and sys.stderr.isatty()
    try:
        with nullcontext() if on_terminal else redirect_stderr(log):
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
    # The terms of use that come with a download are not ours to hide.
    for terms in re.findall(r"\[INFO\] (Please confirm .*)", log.getvalue()):
        report(f"{name}: {terms}")


def _texts(records: Iterable[Any], kind: Kind, fields: Fields, name: str) -> dict[str, str]:
    """By id, the text of named tuples whose first field is the id."""
    selection = Selection.of(kind, None, fields)
    texts: dict[str, str] = {}
    columns = None
    for record in records:
        if columns is None:
            columns = _columns(record, selection, Path(name))
        text = " ".join(_flat(record[i]) for i in columns) if columns else record.default_text()
        text = text.strip()
        # A few published collections list a record twice, which loses nothing.
        if texts.setdefault(record[0], text) != text:
            raise ValueError(f"{name}: two different texts have the id {quote(record[0])}")
    return texts


def _columns(record: Any, selection: Selection, name: Path) -> list[int]:
    """The fields to join; none where the record's own default is right."""
    names = record._fields
    if selection.text_fields:
        return [position(field, names, name, None) for field in selection.text_fields]
    if selection.kind is DOCUMENTS and {"title", "text"} <= set(names):
        return [names.index("title"), names.index("text")]
    if selection.kind is QUERIES and "title" in names and "text" not in names:
        return [names.index("title")]
    if hasattr(record, "default_text"):
        return []
    if usual := selection.usual_texts(names):
        return usual
    argument = "text_field" if selection.kind is DOCUMENTS else "query_field"
    raise ValueError(f"{name}: name one of {some(names)} as {argument}")


def _flat(value: Any) -> str:
    if isinstance(value, bytes):
        return value.decode(errors="replace")
    if isinstance(value, list | tuple):
        return " ".join(map(_flat, value))
    return "" if value is None else str(value)
