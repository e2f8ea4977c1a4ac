"""Measure `recommended` against BM25: its rankings on judged collections, and its cost on GCIDE.

Times are processor time, so that other work on the machine matters little.
"""

import argparse
import multiprocessing
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from statistics import fmean, median
from time import process_time
from typing import TypeVar

import pandas as pd
from threadpoolctl import threadpool_limits

from skrank import (
    BM25,
    Dataset,
    DenseRetriever,
    HybridRetriever,
    OptunaTuner,
    Retriever,
    compare,
    recommended,
)
from skrank._tuning import recipe
from skrank.datasets import load
from skrank.datasets._dataset import snowball_name

from .minilm import MiniLM
from .speed.child import peak_memory
from .speed.queries import text_queries
from .speed.texts import gcide_texts

MEASURES = {"AP": "MAP", "nDCG@10": "nDCG@10"}
FOLDS, N_QUERIES = 5, 300

Result = TypeVar("Result")


def recommended_for(data: Dataset, **options):
    return recommended(data.corpus, language=snowball_name(data.language or "en"), **options)


# A finished run has seen no judgment. `compare` fits the others anew for each fold.
SYSTEMS = {
    "plain": lambda data, trials: recommended_for(data).fit().search(data.topics),
    "fitted": lambda data, trials: recommended_for(data),
    "features": lambda data, trials: recommended_for(data, extra_features="lexical"),
    "recipe": lambda data, trials: OptunaTuner(data.retriever(recipe()), n_trials=trials),
    "minilm": lambda data, trials: (
        recommended_for(data, encoder=MiniLM()).fit().search(data.topics)
    ),
}
TITLES = {
    "plain": "No judgments",
    "fitted": f"Fitted, in {FOLDS} folds",
    "features": f"Fitted with the lexical features, in {FOLDS} folds",
    "recipe": f"The recipe, tuned in {FOLDS} folds",
    "minilm": "With MiniLM, no judgments",
}


def timed(call: Callable[..., Result], *arguments: object) -> tuple[float, Result]:
    started = process_time()
    result = call(*arguments)
    return process_time() - started, result


def warm_up() -> None:
    """Import and compile, which is not the cost of any system."""
    data = load("scipy-docs")
    compare({"it": recommended(data.corpus)}, data, measures=list(MEASURES), cv=2)


def quality(
    source: str, system: str, trials: int, reverse: bool = False, language: str | None = None
) -> dict[str, float]:
    """One system's measures, their gains over BM25 with p-values, and its seconds in all."""
    # It is loaded anew, so that no system finds another's indexes.
    data = load(source, grades={1: 4, 2: 3, 3: 2, 4: 1}) if reverse else load(source)
    data.language = language or data.language
    baseline = data.retriever(BM25()).fit().search(data.topics)

    def compared() -> pd.DataFrame:
        systems = {"BM25": baseline, system: SYSTEMS[system](data, trials)}
        return compare(systems, data, measures=list(MEASURES), cv=FOLDS).table

    with threadpool_limits(1):  # BLAS's idle threads would count as processor time.
        seconds, table = timed(compared)
    figures = {"seconds": seconds}
    for measure in MEASURES:
        theirs, ours = table[measure]["BM25"], table[measure][system]
        figures |= {f"{measure} BM25": theirs, measure: ours, f"{measure} gain": ours / theirs - 1}
        figures[f"{measure} p"] = table[f"{measure} p"][system]
    return figures


def quality_table(results: dict[str, dict[str, float]]) -> Iterator[list[str]]:
    titles = (title for name in MEASURES.values() for title in ("BM25", name, "Gain", "p"))
    yield ["Collection", *titles, "Seconds"]
    for name, figures in results.items():
        cells = [name]
        for measure in MEASURES:
            p = figures[f"{measure} p"]
            cells += [f"{figures[f'{measure} BM25']:.4f}", f"{figures[measure]:.4f}"]
            cells += [f"{figures[f'{measure} gain']:+.1%}", "<0.001" if p < 0.001 else f"{p:.3f}"]
        yield [*cells, f"{figures['seconds']:.1f}"]
    cells = ["Mean"]
    for measure in MEASURES:
        cells += ["", "", f"{fmean(r[f'{measure} gain'] for r in results.values()):+.1%}", ""]
    yield [*cells, f"{fmean(r['seconds'] for r in results.values()):.1f}"]


def latency_table(names: dict[str, str]) -> Iterator[list[str]]:
    """One query at a time with k=10, after learning from all of them."""
    yield ["Collection", "Fitted, median ms", "With the features", "Ratio"]
    for source, name in names.items():
        data = load(source)
        both = [recommended_for(data, extra_features=extra) for extra in (None, "lexical")]
        with threadpool_limits(1):
            both = [each.fit(data.topics, data.qrels) for each in both]
            queries = list(data.topics.items())[:N_QUERIES]
            times = [[timed(each.search, dict([q]), 10)[0] for each in both] for q in queries]
        plain, extended = map(median, zip(*times, strict=True))
        yield [name, f"{plain * 1e3:.2f}", f"{extended * 1e3:.2f}", f"{extended / plain:.2f}"]


def norms_table(names: dict[str, str]) -> Iterator[list[str]]:
    """The MAP of BM25 and MiniLM with equal weights, under each way to fuse them."""
    ways = {norm: {"norm": norm} for norm in ("minmax", "max", "sum", "zscore")}
    ways["rrf"], rows = {"method": "rrf"}, []
    yield ["Collection", *ways]
    for source, name in names.items():
        data = load(source)
        members = [
            ("words", data.retriever(BM25())),
            ("dense", DenseRetriever(MiniLM(), data.corpus)),
        ]
        hybrids = (HybridRetriever(members, **way).fit() for way in ways.values())
        rows.append([each.score(data.topics, data.qrels) for each in hybrids])
        yield [name, *(f"{value:.4f}" for value in rows[-1])]
    yield ["Mean", *(f"{fmean(column):.4f}" for column in zip(*rows, strict=True))]


def cost(system: str, step: int) -> dict[str, float]:
    """The cost on every `step`-th entry of GCIDE. It runs in a process of its own, for memory."""
    texts = list(gcide_texts())[::step]
    make = recommended if system == "recommended" else lambda corpus: Retriever(BM25(), corpus)
    queries = text_queries(texts, N_QUERIES)
    make(texts[:5000]).fit().search(queries)  # Imports and compilation are not the cost of a fit.
    seconds, retriever = timed(lambda: make(texts).fit())
    each = [timed(retriever.search, query, 10)[0] for query in queries]
    return {"seconds": seconds, "peak": peak_memory(), "query": median(each)}


def cost_table() -> Iterator[list[str]]:
    spawn = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(1, spawn, max_tasks_per_child=1) as pool:
        whole, tenth = (
            [pool.submit(cost, system, step).result() for system in ("BM25", "recommended")]
            for step in (1, 10)
        )
    rows = {
        "Fit, s": [r["seconds"] for r in whole],
        "Peak memory, GB": [r["peak"] / 1e9 for r in whole],
        "Fit, over that of a tenth of the entries": [
            r["seconds"] / part["seconds"] for r, part in zip(whole, tenth, strict=True)
        ],
        "One new query of four words, k=10, median ms": [r["query"] * 1e3 for r in whole],
    }
    yield ["GCIDE", "BM25", "`recommended`", "Ratio"]
    for title, (theirs, ours) in rows.items():
        yield [title, f"{theirs:.2f}", f"{ours:.2f}", f"{ours / theirs:.1f}x"]


def markdown(rows: Iterator[list[str]]) -> str:
    header = next(rows)
    lines = [header, ["---", *["--:"] * (len(header) - 1)], *rows]
    return "".join(f"| {' | '.join(line)} |\n" for line in lines)


def main(argv: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.recommended", description=__doc__)
    add, parts = parser.add_argument, [*SYSTEMS, "latency", "norms", "gcide"]
    add("datasets", nargs="*", metavar="DATASET", help="a folder, an ir_datasets id or scipy-docs")
    add("--only", nargs="+", choices=parts, default=parts, help="default: all of them")
    add("--trials", type=int, default=50, help="of the recipe, in each fold; default: 50")
    add("--reverse", nargs="+", default=[], metavar="NAME", help="whose grades run from 4 up to 1")
    add(
        "--language", nargs=2, action="append", default=[], metavar=("NAME", "CODE"),
        help="of a folder that is not in English; for the tables of gains",
    )  # fmt: skip
    arguments = parser.parse_args(argv)
    names = {
        source: Path(source).name if Path(source).is_dir() else source
        for source in arguments.datasets
    }
    warm_up()
    for system in SYSTEMS:
        if system not in arguments.only:
            continue
        results = {}
        for source, name in names.items():
            print(f"{TITLES[system]}: {name}", file=sys.stderr)
            reverse, language = name in arguments.reverse, dict(arguments.language).get(name)
            figures = quality(source, system, arguments.trials, reverse, language)
            results[source if name in results else name] = figures
        rows = list(quality_table(results)) if results else []
        if rows and system == "plain" and "scipy-docs" not in names:  # It is not in the mean.
            rows.append([*quality_table({"scipy-docs": quality("scipy-docs", system, 0)})][1])
        if rows:
            print(f"### {TITLES[system]}\n\n{markdown(iter(rows))}", flush=True)
    for part, table in ("latency", latency_table), ("norms", norms_table):
        if part in arguments.only and names:
            print(f"### {part.title()}\n\n{markdown(table(names))}", flush=True)
    if "gcide" in arguments.only:
        print(f"### Cost\n\n{markdown(cost_table())}")


if __name__ == "__main__":
    main()
