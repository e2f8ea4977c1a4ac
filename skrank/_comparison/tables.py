"""Laying out a table of strings in each format. The first `labels` columns name the rows."""

import html
import re
import textwrap
from collections.abc import Callable, Sequence

from skrank._utils import output

Rows = Sequence[Sequence[str]]
"""The header, and then the body."""


class Figure(str):
    """A cell that holds a number, which may be bold, followed by its significance marks."""

    figure: str
    marks: str
    bold: bool

    def __new__(cls, figure: str, marks: str = "", bold: bool = False) -> "Figure":
        cell = super().__new__(cls, figure + marks)
        cell.figure, cell.marks, cell.bold = figure, marks, bold
        return cell


def as_text(rows: Rows, notes: Sequence[str] = (), labels: int = 1) -> str:
    lines = ["  ".join(row).rstrip() for row in _padded(rows, output.printable, labels)]
    wrapped = [textwrap.fill(output.printable(note), 80, break_on_hyphens=False) for note in notes]
    return _joined(lines, wrapped)


def as_markdown(rows: Rows, notes: Sequence[str] = (), labels: int = 1) -> str:
    ruled = [rows[0], ["---"] * len(rows[0]), *rows[1:]]
    header, *body = _padded(ruled, _marking(output.markdown, "**", "**"), labels)
    dashes = ["-" * (len(cell) - 1) for cell in body[0]]
    rule = [f":{each}" if n < labels else f"{each}:" for n, each in enumerate(dashes)]
    lines = [f"| {' | '.join(row)} |" for row in (header, rule, *body[1:])]
    return _joined(lines, list(map(output.markdown, notes)))


def as_latex(rows: Rows, notes: Sequence[str] = (), labels: int = 1) -> str:
    columns = [
        list(map(output.latex, column)) if n < labels else _latex_figures(column)
        for n, column in enumerate(zip(*rows, strict=True))
    ]
    cells = _padded(list(zip(*columns, strict=True)), str, labels)
    lines = [f"% {output.printable(note)}" for note in (r"Needs \usepackage{booktabs}.", *notes)]
    lines += [rf"\begin{{tabular}}{{{'l' * labels}{'r' * (len(columns) - labels)}}}", r"\toprule"]
    for n, row in enumerate(cells):
        if n == 1 or (n and labels > 1 and rows[n][0] != rows[n - 1][0] and rows[n][0]):
            lines.append(r"\midrule")
        lines.append(" & ".join(row) + r" \\")
    return _joined([*lines, r"\bottomrule", r"\end{tabular}"], [])


def as_html(rows: Rows, notes: Sequence[str] = (), labels: int = 1) -> str:
    safe = _marking(lambda text: html.escape(output.printable(text)), "<b>", "</b>")

    def line(row: Sequence[str], tag: str) -> str:
        names = "".join(f'<th style="text-align: left">{safe(cell)}</th>' for cell in row[:labels])
        cells = "".join(f"<{tag}>{safe(cell)}</{tag}>" for cell in row[labels:])
        return f"<tr>{names}{cells}</tr>"

    # Notebooks would typeset whatever stands between two dollar signs.
    lines = ['<div class="tex2jax_ignore mathjax_ignore">', "<table>"]
    lines += ["<thead>", line(rows[0], "th"), "</thead>"]
    lines += ["<tbody>", *(line(row, "td") for row in rows[1:]), "</tbody>", "</table>"]
    return _joined([*lines, f"<p>{' '.join(map(safe, notes))}</p>", "</div>"], [])


def _latex_figures(column: Sequence[str]) -> list[str]:
    """Format a column so that its digits line up despite the marks, with true minus signs."""
    written = _marking(output.latex, r"\textbf{", "}")
    marks = {cell.marks for cell in column if isinstance(cell, Figure) and cell.marks.strip()}
    cells = []
    for cell in column:
        if isinstance(cell, Figure) and marks - {"*"}:
            raised = re.sub("[a-z]+", r"^{\g<0>}", cell.marks.strip())
            raised = raised.replace("↑", r"{\uparrow}").replace("↓", r"{\downarrow}")
            box = rf"\makebox[{len(cell.marks) / 2}em][l]{{{raised and f'${raised}$'}}}"
            cells.append(written(Figure(cell.figure, "", cell.bold)) + box)
        elif marks == {"*"} and cell.endswith(" "):
            cells.append(written(cell)[:-1] + r"\phantom{*}")
        else:
            cells.append(written(cell))
    return [cells[0], *(re.sub(r"-(?=\d|inf)", "$-$", cell) for cell in cells[1:])]


def _marking(escaped: Callable[[str], str], before: str, after: str) -> Callable[[str], str]:
    """Make a function that escapes a cell, and puts `before` and `after` around a bold number."""

    def written(cell: str) -> str:
        if isinstance(cell, Figure) and cell.bold:
            return before + escaped(cell.figure) + after + escaped(cell.marks)
        return escaped(cell)

    return written


def _padded(rows: Rows, escaped: Callable[[str], str], labels: int) -> list[list[str]]:
    from rich.cells import cell_len

    cells = [list(map(escaped, row)) for row in rows]
    for column in range(len(cells[0])):
        width = max(cell_len(row[column]) for row in cells)
        for row in cells:
            gap = " " * (width - cell_len(row[column]))
            row[column] = row[column] + gap if column < labels else gap + row[column]
    return cells


def _joined(lines: list[str], notes: list[str]) -> str:
    return "\n".join([*lines, *([""] if notes else []), *notes]) + "\n"
