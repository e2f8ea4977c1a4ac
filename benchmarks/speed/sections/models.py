"""Every other term-weighting ranker against skrank's own BM25.

Each has its defaults and one thread. Its time over BM25's is first pass / repeated, without `fit`.
"""

from collections.abc import Iterator

import skrank

from ..corpora import TITLES, corpora
from ..engines import Skrank
from ..figures import PASSES, Target, cell_labels, number
from ..queries import cells
from ..settings import Settings
from ..timing import interleave

MODELS = (
    *("BM25Plus", "BM25L", "TfIdf", "TfIdfLight", "VectorSpace", "DirichletLM", "JelinekMercerLM"),
    *("LMLight", "BoxBall", "PL2", "InL2", "DPH", "D2", "Q2", "D2Q2"),
)
LANGUAGE_MODELS = ("DirichletLM", "JelinekMercerLM", "LMLight", "D2")


def measure(settings: Settings) -> Iterator[dict]:
    for corpus in corpora(settings, "gcide"):
        bm25 = Skrank.of(corpus.tokens)
        rankers = {name: bm25.fresh(getattr(skrank, name)) for name in ("BM25", *MODELS)}
        for labels, queries, k in cells(corpus, settings):
            tasks = {
                f"{name} {ours}": task
                for name, ranker in rankers.items()
                for ours, task in ranker.passes(queries, k).items()
            }
            yield labels | {"seconds": interleave(tasks, settings.rounds, budget=4)}


def _cost(row: dict, model: str, ours: str) -> float:
    return row["seconds"][f"{model} {ours}"] / row["seconds"][f"BM25 {ours}"]


def table(rows: list[dict]) -> Iterator[dict]:
    for corpus in dict.fromkeys(row["corpus"] for row in rows):
        for model in MODELS:
            yield {"Corpus": TITLES[corpus], "Model": model} | {
                "{Query terms}, k={k}".format_map(cell_labels(row)): " / ".join(
                    number(_cost(row, model, ours)) for ours in PASSES
                )
                for row in rows
                if row["corpus"] == corpus
            }


def targets(rows: list[dict]) -> Iterator[Target]:
    others = [model for model in MODELS if model not in (*LANGUAGE_MODELS, "D2Q2")]
    for ours, pass_name in PASSES.items():
        worst = {model: max(_cost(row, model, ours) for row in rows) for model in MODELS}
        work = f"time over BM25's, {pass_name}: worst cell"
        yield Target(f"D2Q2's {work}", worst["D2Q2"], at_most=1.75)
        language = "Language", LANGUAGE_MODELS, 1.75 if ours == "skrank-first" else 1.5
        for kind, models, goal in language, ("Other", others, 1.5):
            slowest = max(models, key=worst.get)
            yield Target(f"{kind} models' {work} ({slowest})", worst[slowest], at_most=goal)
