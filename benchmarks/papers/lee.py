"""Lee: her open question, how the weights of other lifts compare with the classic IDF."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from skrank import Comparison, Dataset, IdfTransformer, TextVectorizer, TfIdf

from .findings import LEVEL, Findings, Verdict, beats, best, level_with, measure

TITLE = "Lee"
FIGURE = "MAP of Lee's weight against the lift, relative to the classic IDF"

CLASSIC, CROFT_HARPER, USUAL = "Robertson-Walker (classic IDF)", "Croft-Harper", "L = N"
SHARES = {
    "L = N/1000": 1e-3,
    "L = N/100": 1e-2,
    "L = N/10": 1e-1,
    USUAL: 1,
    "L = 10 N": 10,
    "L = 100 N": 100,
}
FUNCTIONS = {
    "L = df": lambda df, N: df,
    "L = √(N df)": lambda df, N: np.sqrt(N * df),
    "L = N ln(1+df)/ln(1+N)": lambda df, N: N * np.log1p(df) / np.log1p(N),
    "L = N²/df": lambda df, N: N**2 / df,
}
# Her derivation is for binary occurrences; BM25-TF is how an IDF is used in practice.
_TF = {"Binary tf": "binary", "BM25-TF": "bm25"}


def rerun(data: Dataset) -> Findings:
    lifts = {name: share * len(data.corpus) for name, share in SHARES.items()} | FUNCTIONS
    older = {CLASSIC: "robertson_walker", CROFT_HARPER: "croft_harper"}
    weights = older | {name: IdfTransformer("lee", lift=lift) for name, lift in lifts.items()}
    results = {title: measure(_rankers(weights, tf), data) for title, tf in _TF.items()}
    binary = results["Binary tf"]
    unstopped = measure(_rankers(older, "binary"), data, TextVectorizer(stop_words=None))

    scores = binary.table["AP"][list(FUNCTIONS)]
    claims = {
        "With L = N, her weight does as the classic IDF does": level_with(binary, USUAL, CLASSIC),
        "So does Croft-Harper": level_with(binary, CROFT_HARPER, CLASSIC),
        "With no stop list, where Croft-Harper goes negative, Robertson-Walker beats it": (
            beats(unstopped, CLASSIC, CROFT_HARPER)
        ),
        "Lift functions differ strikingly: by over a tenth of the MAP": (
            Verdict(scores.min() < 0.9 * scores.max(), f"{scores.min():.4f} to {scores.max():.4f}")
        ),
    }
    for title, result in results.items():
        claims[f"Her question: does a lift beat the classic IDF? {title}"] = _wins(result, lifts)
    tables = {title: result.table for title, result in results.items()}
    return Findings(tables, claims, pd.DataFrame({title: t["AP"] for title, t in tables.items()}))


def draw(found: dict[str, Findings]) -> Figure:
    figure = Figure(figsize=(9, 3.6), layout="constrained")
    for ax, title in zip(figure.subplots(1, len(_TF), sharey=True), _TF, strict=True):
        for name, findings in found.items():
            scores = findings.drawn[title]
            change = 100 * (scores[list(SHARES)] / scores[CLASSIC] - 1)
            ax.plot(list(SHARES.values()), change, marker="o", label=name)
        ax.axhline(0, color="0.3", linewidth=0.8)
        ax.set(title=title, xscale="log", xlabel="L / N")
    figure.axes[0].set_ylabel("MAP against the classic IDF, %")
    figure.axes[-1].legend()
    return figure


def _rankers(weights: dict, tf: str) -> dict[str, TfIdf]:
    return {name: TfIdf(tf=tf, idf=idf, query_tf="binary") for name, idf in weights.items()}


def _wins(result: Comparison, lifts: dict) -> Verdict:
    """The best of many is picked after the fact, so this takes the corrected p-values."""
    table = result.table.loc[list(lifts)]
    winners = table.index[(table["AP diff"] > 0) & (table["AP p"] < LEVEL)]
    name = best(result, winners if len(winners) else lifts)
    return Verdict(len(winners) > 0, f"{name}: {table['AP diff'][name]:+.4f}")
