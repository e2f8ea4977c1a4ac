"""Writing results into the marked places of docs/speed.md."""

import re
from collections import defaultdict
from pathlib import Path
from statistics import fmean

from .chart import draw
from .figures import markdown
from .sections import SECTIONS

NOT_MEASURED = "Not measured."


def write_report(results: dict[str, dict], page: Path) -> None:
    """Rewrite what lies between ``<!-- NAME -->`` and ``<!-- /NAME -->``, and draw the chart."""
    rows = {name: result["rows"] for name, result in results.items() if result["rows"]}
    blocks = dict.fromkeys([*SECTIONS, "agreement", "chart"], NOT_MEASURED)
    blocks |= {name: markdown(list(SECTIONS[name].table(rows[name]))) for name in rows}
    blocks |= {"machine": _machines(results), "targets": _targets(rows)}
    if "search" in rows and rows["search"][0]["overlap"]:
        chart = page.with_suffix(".png")
        draw(rows["search"], chart)
        blocks["chart"] = f"![Time of a BM25 query in each engine and cell]({chart.name})"
        blocks["agreement"] = _agreement(rows["search"])
    text = page.read_text("utf-8")
    for name, block in blocks.items():
        start, end = f"<!-- {name} -->", f"<!-- /{name} -->"
        if not (place := re.search(f"{start}.*?{end}", text, re.DOTALL)):
            raise SystemExit(f"{page} has no {start} followed by {end}.")
        text = f"{text[: place.start()]}{start}\n\n{block}\n\n{end}{text[place.end() :]}"
    page.write_text(text, "utf-8")


def _targets(rows: dict[str, list[dict]]) -> str:
    lines = [target.row() for name in rows for target in SECTIONS[name].targets(rows[name])]
    missing = [name for name in SECTIONS if name not in rows]
    parts = [markdown(lines)] if lines else []
    return "\n\n".join(parts + ([f"Not measured: {', '.join(missing)}."] if missing else []))


def _machines(results: dict[str, dict]) -> str:
    """One paragraph for each setup, since sections can be run apart."""
    setups = defaultdict(list)
    for name, result in results.items():
        run = result["run"]
        versions = ", ".join(map(" ".join, run["versions"].items()))
        narrowed = "" if run["full"] else " **A narrowed run, not the full benchmark.**"
        setups[f"Measured on {run['date']}: {run['machine']}. {versions}.{narrowed}"].append(name)
    if len(setups) == 1:
        return next(iter(setups))
    return "\n\n".join(f"{setup} Sections: {', '.join(names)}." for setup, names in setups.items())


def _agreement(rows: list[dict]) -> str:
    shares = {peer: [row["overlap"][peer] for row in rows] for peer in rows[0]["overlap"]}
    summaries = {"Mean over the cells": fmean, "Lowest cell": min}
    return markdown(
        [
            {"Share of skrank's hits": name}
            | {peer: f"{summary(values):.1%}" for peer, values in shares.items()}
            for name, summary in summaries.items()
        ]
    )
