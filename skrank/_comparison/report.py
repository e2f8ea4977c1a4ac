"""Rendering a comparison in each output format."""

import csv
import io
import json
import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import zip_longest
from string import ascii_lowercase
from typing import TYPE_CHECKING, Any

from skrank._comparison import tables
from skrank._comparison.figures import MEAN, Measured
from skrank._comparison.significance import CORRECTIONS, TESTS
from skrank._utils import output
from skrank._utils.validation import check_choice, check_integer

if TYPE_CHECKING:
    import pandas as pd

_LAYOUTS = {
    "text": tables.as_text,
    "markdown": tables.as_markdown,
    "latex": tables.as_latex,
    "html": tables.as_html,
}
FORMATS = ("text", "csv", "json", "markdown", "latex", "html")
_DIGITS = 4
_WITH_BOLD = ("markdown", "latex", "html")


def check_style(
    format: str, digits: int | None, mark_best: bool, marks: str,
    wide: bool = False, by_collection: bool = False,
) -> None:  # fmt: skip
    """Refuse options that `format` does not support. `wide` needs a table `by_collection`."""
    check_choice("marks", marks, ("stars", "arrows"))
    check_choice("format", format, FORMATS)
    if digits is not None:
        check_integer("digits", digits, 0)
        if format not in _LAYOUTS:
            raise ValueError(f"digits does not apply to {format}, whose figures are not rounded.")
    if mark_best and format not in _WITH_BOLD:
        raise ValueError(f"mark_best needs one of the formats {_WITH_BOLD}; got {format!r}.")
    if wide and not (by_collection and format in _LAYOUTS):
        raise ValueError(
            f"wide needs several collections, a format of {tuple(_LAYOUTS)}, and no per_query."
        )


def report(
    result: Measured, format: str, per_query: bool, digits: int | None, mark_best: bool,
    marks: str, wide: bool,
) -> str:  # fmt: skip
    """The table, or the values per query, ending in a newline."""
    check_style(format, digits, mark_best, marks, wide, result._is_pooled and not per_query)
    style = _Style(result, _DIGITS if digits is None else digits, mark_best, marks)
    frame = result.per_query if per_query else result.table
    if format == "json":
        return _as_json(result, per_query)
    labels = list(frame.index.names)
    header = [*labels, *(" ".join(map(str, c)) if per_query else c for c in frame.columns)]
    if format == "csv":
        return _as_csv(header, frame)
    if per_query:
        return _LAYOUTS[format]([header, *style.by_query()], (), len(labels))
    if wide:
        return _LAYOUTS[format](style.wide(), style.notes())
    return _LAYOUTS[format](style.long(), style.notes(), len(labels))


def p_text(p: float) -> str:
    """A p-value to three places, which is never rounded to 0."""
    return "" if math.isnan(p) else "<0.001" if p < 0.001 else f"{p:.3f}"


@dataclass
class _Style:
    """Makes the cells and the notes for text, Markdown, LaTeX and HTML."""

    result: Measured
    digits: int
    mark_best: bool
    marks: str

    def by_query(self) -> Iterator[list[str]]:
        frame, design = self.result.per_query, self.result._design
        values = frame.to_numpy().reshape(len(frame), len(design.measures), -1)
        for label, by_measure in zip(_labels(frame), values, strict=True):
            yield [*label, *(cell for row in by_measure for cell in self._figures(row))]

    def long(self) -> list[list[str]]:
        """A row for each system on each collection, with the first measure's details."""
        design, has_others = self.result._design, len(self.result._names) > 1
        first = design.measures[0]
        details = [f"{first} diff", "won", "lost", "p"] if has_others else []
        if details and design.ci is not None:
            details[1:1] = [f"{design.ci * 100:g}% CI", "effect"]
        rows = [[*self.result.table.index.names, *(f"{m} " for m in design.measures), *details]]
        for collection, table in self.result._tables().items():
            columns = [self._column(table, measure) for measure in design.measures]
            for n, (name, row) in enumerate(table.iterrows()):
                label = [] if collection is None else ["" if n else str(collection)]
                cells = [*label, self._name(name), *(column[n] for column in columns)]
                if name != design.baselines[0]:
                    cells += self._details(row, first)
                elif has_others:
                    cells += ["baseline", *[""] * (len(details) - 1)]
                rows.append(cells)
        return rows

    def wide(self) -> list[list[str]]:
        """A row for each system, and a column for each collection and measure."""
        design, by_collection = self.result._design, self.result._tables()
        pairs = [(key, measure) for key in by_collection for measure in design.measures]
        titles = [f"{key} {m} " if design.measures[1:] else f"{key} " for key, m in pairs]
        columns = [self._column(by_collection[key], measure) for key, measure in pairs]
        rows = [["system" if design.measures[1:] else design.measures[0], *titles]]
        for n, name in enumerate(self.result._names):
            rows.append([self._name(name), *(column[n] for column in columns)])
            if design.ci is not None and name != design.baselines[0]:
                rows.append(["", *(self._interval(by_collection[k].iloc[n], m) for k, m in pairs)])
        return rows

    def notes(self) -> list[str]:
        result, design, size = self.result, self.result._design, len(self.result.per_query)
        notes = [f"{size:,} judged {'query' if size == 1 else 'queries'}."]
        if len(result._names) > 1:
            correction = CORRECTIONS[design.correction]
            method = TESTS[design.test] + (f" with {correction}" if correction else "")
            baseline, lettered = design.baselines[0], len(design.baselines) > 1
            if self.marks == "arrows":
                marked = "An arrow up or down marks a gain or a loss with"
            else:
                marked = "A letter marks" if lettered else "A star marks"
            against = "the baseline of that letter" if lettered else baseline
            notes[0] += (
                f" {marked} p < {design.alpha:g} against {against}, by a two-sided {method}."
            )
            if design.ci is not None:
                notes.append(
                    f"The {design.ci * 100:g}% intervals are of the difference to {baseline}, and "
                    "have no correction."
                )
            if result._is_pooled:
                test = "by the t-test and " if design.test == "bootstrap" else ""
                notes.append(f"The {MEAN} is tested {test}with one pair for each collection.")
        if design.tuned:
            notes.append(f"Tuned {design.held_out}: {', '.join(map(str, design.tuned))}.")
        return notes + ["The highest value of each measure is bold."] * self.mark_best

    def _name(self, name: Any) -> str:
        baselines = self.result._design.baselines
        lettered = len(baselines) > 1 and name in baselines
        return f"{name} ({ascii_lowercase[baselines.index(name)]})" if lettered else str(name)

    def _figures(self, values: Iterable[float], marks: Sequence[str] = ()) -> list[str]:
        """A cell for each system's value. Values that tie after rounding are all bold."""
        shown = [round(float(value), self.digits) for value in values]
        best = max(filter(math.isfinite, shown), default=None) if self.mark_best else None
        return [
            tables.Figure(f"{value:.{self.digits}f}", mark, value == best)
            for value, mark in zip_longest(shown, marks, fillvalue="")
        ]

    def _column(self, table: "pd.DataFrame", measure: str) -> list[str]:
        marks = [self._marks(row, measure) for _, row in table.iterrows()]
        width = max(1, *map(len, marks))
        return self._figures(table[measure], [mark.ljust(width) for mark in marks])

    def _marks(self, row: "pd.Series", measure: str) -> str:
        design = self.result._design
        letters = ascii_lowercase if len(design.baselines) > 1 else [""]
        found = {"↑": "", "↓": ""}
        for letter, suffix in zip(letters, design.suffixes, strict=False):
            if row[f"{measure} p{suffix}"] < design.alpha:
                found["↓" if row[f"{measure} diff{suffix}"] < 0 else "↑"] += letter or "*"
        if self.marks == "stars":
            return "".join(sorted("".join(found.values())))
        return "".join(arrow + own.strip("*") for arrow, own in found.items() if own)

    def _details(self, row: "pd.Series", measure: str) -> list[str]:
        diff, won, lost, p = (row[f"{measure} {part}"] for part in ("diff", "won", "lost", "p"))
        cells = [f"{diff:+.{self.digits}f}", f"{won:.0f}", f"{lost:.0f}", p_text(p)]
        if self.result._design.ci is not None:
            effect = row[f"{measure} effect_size"]
            size = "" if math.isnan(effect) else f"{effect:+.2f}"
            cells[1:1] = self._interval(row, measure), size
        return cells

    def _interval(self, row: "pd.Series", measure: str) -> str:
        low, high = row[f"{measure} ci_low"], row[f"{measure} ci_high"]
        return "" if math.isnan(low) else f"[{low:+.{self.digits}f}, {high:+.{self.digits}f}]"


def _labels(frame: "pd.DataFrame") -> list[list[str]]:
    """Each row's labels. With several collections, the first label is the collection."""
    return [list(map(str, key if frame.index.nlevels > 1 else [key])) for key in frame.index]


def _as_csv(header: list[str], frame: "pd.DataFrame") -> str:
    out = io.StringIO()
    writer = csv.writer(out, lineterminator="\n")
    writer.writerow(map(output.csv_cell, header))
    for label, values in zip(_labels(frame), frame.itertuples(False, None), strict=True):
        writer.writerow([*map(output.csv_cell, label), *map(_number, values)])
    return out.getvalue()


def _as_json(result: Measured, per_query: bool) -> str:
    design, baselines = result._design, list(map(str, result._design.baselines))
    document: dict[str, Any] = {
        "queries": len(result.per_query),
        "measures": design.measures,
        "baseline": baselines if len(baselines) > 1 else baselines[0],
        "test": design.test,
        "correction": design.correction,
        **({} if design.ci is None else {"ci": design.ci}),
        "tuned": list(map(str, design.tuned)),
    }
    by_collection = {
        key: {"per_query": {m: _nested(result._values(key)[m].T) for m in design.measures}}
        if per_query
        else {"systems": _nested(table)}
        for key, table in result._tables().items()
        if key in result._collections or not per_query
    }
    if result._is_pooled:
        document["collections"] = {str(key): part for key, part in by_collection.items()}
    return json.dumps(document | by_collection.get(None, {}), indent=2, allow_nan=False) + "\n"


def _nested(frame: "pd.DataFrame") -> dict[str, dict[str, Any]]:
    return {
        str(name): dict(zip(map(str, frame.columns), map(_number, values), strict=True))
        for name, *values in frame.itertuples(name=None)
    }


def _number(value: float) -> float | None:
    return value if math.isfinite(value) else None
