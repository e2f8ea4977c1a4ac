"""Writing results up: the main figures into docs/speed.md, and all tables beside the raw ones."""

import re
from collections import defaultdict
from pathlib import Path
from statistics import fmean

from .chart import draw
from .figures import markdown, number
from .sections import SECTIONS, search

NOT_MEASURED = "Not measured."
ON_THE_PAGE = "serving", "clauses", "pages", "changes", "files", "large", "composites"


def write_report(results: dict[str, dict], page: Path, folder: Path) -> None:
    """Rewrite what lies between ``<!-- NAME -->`` and ``<!-- /NAME -->``, and the full tables."""
    rows = {name: result["rows"] for name, result in results.items() if result["rows"]}
    tables = {name: markdown(list(SECTIONS[name].table(rows[name]))) for name in rows}
    targets = [target for name in rows for target in SECTIONS[name].targets(rows[name])]
    figures = [
        {"Work": target.work, "Measured": number(target.value) + target.unit}
        for target in targets
        if not target.in_table
    ]
    blocks = {name: tables.get(name, NOT_MEASURED) for name in ON_THE_PAGE}
    blocks["batches"] = search.summary(rows["search"]) if "search" in rows else NOT_MEASURED
    blocks["figures"] = markdown(figures) if figures else NOT_MEASURED
    blocks["machine"] = _machines(results)
    text = page.read_text("utf-8")
    for name, block in blocks.items():
        start, end = f"<!-- {name} -->", f"<!-- /{name} -->"
        if not (place := re.search(f"{start}.*?{end}", text, re.DOTALL)):
            raise SystemExit(f"{page} has no {start} followed by {end}.")
        text = f"{text[: place.start()]}{start}\n{block}\n{end}{text[place.end() :]}"
    page.write_text(text, "utf-8")

    parts = ["# Speed: the full tables", "Written by the benchmark; see docs/speed.md."]
    parts.append(blocks["machine"])
    for name, table in tables.items():
        parts += [f"## {name.capitalize()}", SECTIONS[name].__doc__.strip(), table]
        if name == "search" and rows[name][0]["overlap"]:
            draw(rows[name], folder / "search.png")
            parts += ["![Time of a BM25 query by engine](search.png)", _agreement(rows[name])]
    if targets:
        parts += ["## Targets", markdown([target.row() for target in targets])]
    (folder / "README.md").write_text("\n\n".join(parts) + "\n", "utf-8")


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
