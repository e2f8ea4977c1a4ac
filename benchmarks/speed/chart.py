"""The chart of the search section."""

from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter

from .corpora import TITLES
from .figures import cell_labels

# Shapes tell the engines apart as well as colours do.
STYLES = {
    "skrank": ("skrank, repeated", "o", "#0072b2"),
    "skrank-first": ("skrank, first pass", "o", "none"),
    "bm25s": ("bm25s", "s", "#d55e00"),
    "bm25q": ("bm25q", "D", "#e69f00"),
    "pisa-maxscore": ("PISA MaxScore", "^", "#009e73"),
    "pisa-bmw": ("PISA BMW", "v", "#666666"),
    "tantivy": ("tantivy", "X", "#cc79a7"),
}


def draw(rows: list[dict], path: Path) -> None:
    """A panel for each corpus and number of threads, with a line of dots for each cell."""
    names = list(dict.fromkeys(row["corpus"] for row in rows))
    threads = list(dict.fromkeys(row["threads"] for row in rows))
    figure = Figure(figsize=(max(11, 4 * len(names)), 0.9 + 3 * len(threads)), layout="constrained")
    grid = figure.subplots(len(threads), len(names), sharex="col", sharey=True, squeeze=False)
    for n_threads, panels in zip(threads, grid, strict=True):
        for name, axes in zip(names, panels, strict=True):
            _panel(axes, [r for r in rows if (r["corpus"], r["threads"]) == (name, n_threads)])
            title = f"{TITLES[name]}, {n_threads} thread{'s' * (n_threads > 1)}"
            axes.set_title(title, loc="left", fontsize="medium", fontweight="bold")
    grid[0, 0].invert_yaxis()
    figure.get_layout_engine().set(wspace=0.06, hspace=0.06)
    figure.supylabel("Query terms and k", fontsize="medium")
    legend = grid[0, 0].get_legend_handles_labels()
    figure.legend(*legend, loc="outside upper center", ncols=len(STYLES), frameon=False)
    figure.supxlabel("Microseconds a query, on a log scale: left is faster", fontsize="medium")
    figure.savefig(path, dpi=110)


def _panel(axes: Axes, rows: list[dict]) -> None:
    cells = ["{Query terms}, k={k}".format_map(cell_labels(row)) for row in rows]
    for engine, (label, marker, colour) in STYLES.items():
        if engine in rows[0]["seconds"]:
            times = [row["seconds"][engine] / row["n_queries"] * 1e6 for row in rows]
            edge = STYLES["skrank"][2] if colour == "none" else colour
            size = 8 if engine.startswith("skrank") else 5
            axes.plot(times, cells, marker, mfc=colour, mec=edge, ms=size, label=label)
    axes.set_xscale("log")
    axes.xaxis.set_major_locator(LogLocator(subs=(1, 3)))
    axes.xaxis.set_major_formatter("{x:,g}")
    axes.xaxis.set_minor_formatter(NullFormatter())
    axes.grid(color="0.9")
    axes.tick_params(which="both", length=0, labelsize="small")
    axes.spines[:].set_visible(False)
