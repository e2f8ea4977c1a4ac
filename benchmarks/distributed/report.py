"""The figures as Markdown, and their places in docs/distributed.md."""

import platform
import re
from dataclasses import dataclass
from datetime import date
from importlib.metadata import version
from math import ceil
from pathlib import Path

from benchmarks.speed.figures import duration, markdown, number
from benchmarks.speed.results import _machine

from .measure import N_WORKERS, Figures

ESTIMATED = 100_000_000


@dataclass
class Report:
    n_documents: int
    paths: list[Path]
    memory_limit: str
    single: Figures
    sharded: Figures

    def blocks(self) -> dict[str, str]:
        measured = self._setup(), self._indexing(), self._searching()
        return {"measured": "\n\n".join(measured), "estimate": self._estimate()}

    def write(self, page: Path) -> None:
        """Rewrite what lies between ``<!-- NAME -->`` and ``<!-- /NAME -->``."""
        text = page.read_text("utf-8")
        for name, block in self.blocks().items():
            start, end = f"<!-- {name} -->", f"<!-- /{name} -->"
            if not (place := re.search(f"(?<={start}).*?(?={end})", text, re.DOTALL)):
                raise SystemExit(f"{page} has no {start} followed by {end}.")
            text = f"{text[: place.start()]}\n\n{block}\n\n{text[place.end() :]}"
        page.write_text(text, "utf-8")

    @property
    def _size(self) -> int:
        return sum(path.stat().st_size for path in self.paths)

    def _setup(self) -> str:
        return (
            f"{self.n_documents:,} documents in {len(self.paths)} files of {_gb(self._size)} in "
            f"all, and {N_WORKERS} workers with a limit of {self.memory_limit} each. Every ranking "
            f"and score was the same in both systems. Measured on {date.today()}: {_machine()}; "
            f"Python {platform.python_version()}, Dask {version('distributed')}."
        )

    def _indexing(self) -> str:
        def column(figures: Figures) -> dict[str, str]:
            on_cluster = bool(figures.worker_peaks)
            return {
                "From files to a first result": duration(figures.indexing),
                "Documents a second": number(self.n_documents / figures.indexing),
                "Peak memory of the client": _gb(figures.peak),
                "Peak memory of each worker": ", ".join(map(_gb, figures.worker_peaks)),
                "Spilled to disk": _gb(figures.spilled) if on_cluster else "",
            }

        single, sharded = column(self.single), column(self.sharded)
        return markdown(
            [
                {"Indexing": name, "One process": single[name], "Sharded": sharded[name]}
                for name in single
            ]
        )

    def _searching(self) -> str:
        rows = []
        for cell, seconds in self.sharded.searching.items():
            single = self.single.searching[cell]
            rows.append(
                {
                    "Queries in a batch": str(cell.n_queries),
                    "k": str(cell.k),
                    "One process": duration(single),
                    "Sharded": duration(seconds),
                    "Overhead": f"{(seconds - single) * 1e3:+,.0f} ms",
                    "Sharded, queries a second": number(cell.n_queries / seconds),
                }
            )
        return markdown(rows)

    def _estimate(self) -> str:
        scale, figures = ESTIMATED / self.n_documents, self.sharded
        n_workers = ceil(scale * N_WORKERS)
        rows = {
            "Files": _gb(scale * self._size),
            "Memory of all workers at their peaks": _gb(scale * sum(figures.worker_peaks)),
            f"Workers with a limit of {self.memory_limit}": str(n_workers),
            f"Indexing on {n_workers} cores, at best": duration(figures.indexing),
            "Indexing in core-minutes": number(scale * N_WORKERS * figures.indexing / 60),
        }
        heading = f"For {ESTIMATED:,} documents"
        return markdown([{heading: name, "Estimate": value} for name, value in rows.items()])


def _gb(n_bytes: float) -> str:
    return f"{number(n_bytes / 1e9)} GB"
