"""Measure the recipe on held-out queries, beside default BM25 and BM25 tuned in the same way."""

import argparse
import sys
from pathlib import Path
from statistics import fmean
from time import perf_counter

from skrank import BM25, Comparison, Dataset, OptunaTuner, Retriever, compare
from skrank._tuning import recipe
from skrank.datasets import load

TUNED = ("Tuned BM25", "Recipe")


def measure(data: Dataset, n_trials: int, folds: int, seed: int) -> Comparison:
    bm25, fusion = Retriever(BM25(), data.corpus), Retriever(recipe(), data.corpus)
    tuners = (OptunaTuner(retriever, n_trials=n_trials) for retriever in (bm25, fusion))
    systems = {"BM25": bm25, **dict(zip(TUNED, tuners, strict=True))}
    return compare(
        systems, data.queries, data.relevance, measures="AP", cv=folds, random_state=seed
    )


def gain(result: Comparison, system: str) -> float:
    baseline = result.table["AP"]["BM25"]
    return result.table["AP diff"][system] / baseline if baseline else float("nan")


def markdown(results: dict[str, Comparison]) -> str:
    lines = [["Collection", "Queries", "BM25"]]
    lines[0] += [title for system in TUNED for title in (system, "Gain", "p")]
    lines.append(["---", *["--:"] * (len(lines[0]) - 1)])
    for name, result in results.items():
        ap, p = result.table["AP"], result.table["AP p"]
        lines.append([name, str(len(result.per_query)), f"{ap['BM25']:.4f}"])
        for system in TUNED:
            chance = "<0.001" if p[system] < 0.001 else f"{p[system]:.3f}"
            lines[-1] += [f"{ap[system]:.4f}", f"{gain(result, system):+.1%}", chance]
    lines.append(["Mean", "", ""])
    for system in TUNED:
        lines[-1] += ["", f"{fmean(gain(result, system) for result in results.values()):+.1%}", ""]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def main(argv: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.recipe", description=__doc__)
    add = parser.add_argument
    add("datasets", nargs="+", metavar="DATASET", help="a folder, an ir_datasets id or scipy-docs")
    add("--trials", type=int, default=50, help="sampled trials for each fold; default: 50")
    add("--folds", type=int, default=5, help="default: 5")
    add("--seed", type=int, default=0, help="of the folds and the trials; default: 0")
    arguments = parser.parse_args(argv)
    results = {}
    for source in arguments.datasets:
        name, started = Path(source).resolve().name, perf_counter()
        name = name if Path(source).is_dir() and name not in results else source
        try:
            results[name] = measure(load(source), arguments.trials, arguments.folds, arguments.seed)
        except (OSError, ValueError) as error:
            raise SystemExit(f"error: {error}") from None
        print(f"{name}: {perf_counter() - started:.0f} s", file=sys.stderr)
    print(markdown(results))


if __name__ == "__main__":
    main()
