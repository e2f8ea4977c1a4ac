"""What ``fold_in=True`` costs in MAP once a fifth of a corpus has changed, against a fresh fit.

Either a random fifth of the documents is added after `fit`, or it takes the place of as many
documents, which are another collection's. The changes come in 20 steps. The corpus then holds
exactly the collection's documents, so its judgments apply.
"""

import argparse
from collections.abc import Iterator, Sequence
from itertools import cycle, islice
from pathlib import Path
from statistics import fmean

import numpy as np

from skrank import Corpus, Dataset, recommended
from skrank.datasets import load
from skrank.datasets._dataset import snowball_name

from .recommended import markdown

N_STEPS = 20
SYSTEMS = {
    "recommended": lambda corpus, language: recommended(corpus, language=language, fold_in=True),
    "latent": lambda corpus, language: dict(
        recommended(corpus, language=language, fold_in=True).retrievers
    )["latent"],
}


def changed(data: Dataset, system: str, replaced: Sequence[str]) -> tuple[float, float]:
    """The MAP after the changes, and after the next fit. `replaced` are texts that go meanwhile."""
    corpus, language = data.corpus, snowball_name(data.language or "en")
    records = [
        {f: corpus.record(id_)[f] for f in corpus.fields} | {"id": id_} for id_ in corpus.ids
    ]
    late = np.random.default_rng(0).permutation(len(records))[: len(records) // 5]
    first = [records[row] for row in np.delete(np.arange(len(records)), late)]
    for row, text in zip(late, islice(cycle(replaced), len(late)), strict=False):
        first.append(dict.fromkeys(corpus.fields, "") | {corpus.fields[-1]: text})
        first[-1]["id"] = records[row]["id"]
    start = Corpus.from_records(first, id_field="id", text_field=list(corpus.fields))
    retriever = SYSTEMS[system](start, language).fit()
    for rows in filter(len, np.array_split(late, N_STEPS)):
        retriever.add([records[row] for row in rows], replace=True)
    folded = retriever.score(data.topics, data.qrels)
    return folded, retriever.fit().score(data.topics, data.qrels)


def table(datasets: dict[str, Dataset], system: str, others: Sequence[str]) -> Iterator[list[str]]:
    yield ["Collection", "Fresh fit", "A fifth added", "Change", "A fifth replaced", "Change"]
    changes = []
    for name, data in datasets.items():
        (added, fresh), (replaced, again) = (changed(data, system, own) for own in ((), others))
        changes.append((added / fresh - 1, replaced / again - 1))
        pairs = zip((added, replaced), changes[-1], strict=True)
        yield [name, f"{fresh:.4f}", *(c for ap, by in pairs for c in (f"{ap:.4f}", f"{by:+.1%}"))]
    added, replaced = map(fmean, zip(*changes, strict=True))
    yield ["Mean", "", "", f"{added:+.1%}", "", f"{replaced:+.1%}"]


def main(argv: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.folding", description=__doc__)
    add = parser.add_argument
    add("datasets", nargs="+", metavar="DATASET", help="a folder or an ir_datasets id")
    add("--only", nargs="+", choices=SYSTEMS, default=list(SYSTEMS), help="default: both")
    add("--others", default="scipy-docs", metavar="DATASET", help="whose documents are replaced")
    arguments = parser.parse_args(argv)
    datasets = {Path(s).name if Path(s).is_dir() else s: load(s) for s in arguments.datasets}
    others = load(arguments.others).corpus.texts
    for system in arguments.only:
        print(f"### {system}\n\n{markdown(table(datasets, system, others))}", flush=True)


if __name__ == "__main__":
    main()
