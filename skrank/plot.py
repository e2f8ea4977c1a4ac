"""Plots of comparisons, of tuning and of term statistics. They need matplotlib.

Each function draws on `ax`, or else on a new pyplot figure, and returns the axes.
"""

from collections.abc import Sequence
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from skrank._comparison import significance
from skrank._comparison.escape import printable
from skrank._comparison.trials import read_trials
from skrank._validation import check_choice

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from skrank._comparison import Comparison
    from skrank.analysis import FrequencyCorrelation

__all__ = ["differences", "frequencies", "parameters", "precision_recall"]

_MOST_TICK_LABELS = 40


def differences(
    comparison: "Comparison", system: Any = None, *, measure: Any = None, ax: "Axes | None" = None
) -> "Axes":
    """Draw each query's difference to the baseline, from the greatest gain to the greatest loss.

    Parameters
    ----------
    comparison : Comparison
    system : name, optional
        Draw this system, as a bar per query. By default all are drawn: bars if there is only one
        besides the baseline, or else a line each.
    measure : str, optional
        One of the comparison's measures. By default the first.
    ax : matplotlib Axes, optional
    """
    measure = comparison._measures[0] if measure is None else str(measure)
    check_choice("measure", measure, comparison._measures)
    names = list(comparison.table.index)
    values = dict(zip(names, comparison.per_query[measure].to_numpy().T, strict=True))
    baseline = values.pop(comparison.baseline)
    if not values:
        raise ValueError("There is no system besides the baseline, so there is no difference.")
    if system is not None and system not in values:
        raise ValueError(f"system must be one of {list(values)}; got {system!r}.")
    shown = list(values) if system is None else [system]
    gains = [significance.differences(values[name], baseline) for name in shown]
    labels = [
        f"{_label(name)}: {(gain > 0).sum()} won, {(gain < 0).sum()} lost"
        for name, gain in zip(shown, gains, strict=True)
    ]

    ax, places = _axes(ax), np.arange(1, len(baseline) + 1)
    ax.set(xlabel="Queries, by difference", xlim=(0, len(places) + 1))
    ax.set_ylabel(f"{_label(measure)}, difference to {_label(comparison.baseline)}")
    ax.locator_params(axis="x", integer=True)
    if len(shown) == 1:
        order = np.argsort(-gains[0], kind="stable")
        few, gain = len(places) <= _MOST_TICK_LABELS, gains[0][order]
        colours = np.where(gain > 0, "tab:blue", "tab:orange").tolist()
        ax.bar(places, gain, width=0.8 if few else 1, color=colours)
        ax.set_title(labels[0])
        if few:
            ids = map(_label, comparison.per_query.index[order])
            ax.set_xticks(places, list(ids), rotation=90, fontsize="small")
    else:
        lines = [
            ax.step(places, -np.sort(-gain), where="mid", **_style(names.index(name)))[0]
            for name, gain in zip(shown, gains, strict=True)
        ]
        _legend(ax, lines, labels)
    ax.axhline(0, color="0.3", linewidth=0.8)
    return ax


def precision_recall(comparison: "Comparison", *, ax: "Axes | None" = None) -> "Axes":
    """Draw each system's interpolated precision at the recall levels 0, 0.1 ... 1, as trec_eval.

    Parameters
    ----------
    comparison : Comparison
    ax : matplotlib Axes, optional
    """
    ax, recall = _axes(ax), np.arange(11) / 10
    means = comparison._measure([f"IPrec@{level}" for level in recall]).to_numpy().mean(axis=0)
    lines = [
        ax.plot(recall, precision, marker="o", markersize=3, clip_on=False, **_style(number))[0]
        for number, precision in enumerate(means.reshape(len(recall), -1).T)
    ]
    ax.set(xlabel="Recall", ylabel="Interpolated precision", xlim=(0, 1), ylim=(0, None))
    _legend(ax, lines, list(map(_label, comparison.table.index)))
    return ax


def parameters(tuner: Any, *names: str, ax: "Axes | None" = None) -> "Axes":
    """Draw the scores of a tuner's trials against one or two parameters, and star the best.

    These are scores on the tuning queries. Trials that failed, or did not set the parameters,
    are left out. Where two parameters have the same values in several trials, the best shows.

    Parameters
    ----------
    tuner : fitted OptunaTuner, GridSearchCV or RandomizedSearchCV
    *names : str
        One or two parameters, such as ``"ranker__mu"``. Not needed if no more were tuned.
    ax : matplotlib Axes, optional
    """
    measure, columns, scores, others_vary = read_trials(tuner, names)
    ax = _axes(ax)
    places = [
        _place(ax, axis, name, values)
        for axis, (name, values) in zip("xy", columns.items(), strict=False)
    ]
    if len(places) == 1:
        [x], y = places, scores
        ax.scatter(x, y, s=20)
        ax.set_ylabel(_label(measure))
        if not others_vary and all(map(_is_number, *columns.values())):
            ax.plot(np.sort(x), y[np.argsort(x)], linewidth=1, alpha=0.5)
    else:
        (x, y), order = places, np.argsort(scores)
        points = ax.scatter(x[order], y[order], c=scores[order], s=90, edgecolors="white")
        ax.figure.colorbar(points, ax=ax, label=_label(measure))
    best = np.argmax(scores)
    ax.scatter(x[best], y[best], marker="*", s=110, color="tab:red", zorder=3)
    at = ", ".join(f"{name}={_value(values[best])}" for name, values in columns.items())
    ax.set_title(_label(f"Best: {scores[best]:.4f} at {at}"), fontsize="medium", wrap=True)
    return ax


def frequencies(correlation: "FrequencyCorrelation", *, ax: "Axes | None" = None) -> "Axes":
    """Draw each query term's document frequency against its collection frequency.

    Parameters
    ----------
    correlation : FrequencyCorrelation
        The result of `skrank.analysis.frequency_correlation`.
    ax : matplotlib Axes, optional
    """
    ax, terms = _axes(ax), correlation.terms
    ax.scatter(terms["cf"], terms["df"], s=10, alpha=0.5, linewidths=0)
    ends = terms["df"].min(), terms["df"].max()
    ax.plot(ends, ends, color="0.5", linewidth=0.8, label="df = cf")
    ax.set(xscale="log", xlabel="Collection frequency", yscale="log", ylabel="Document frequency")
    ax.set_title(f"ρ = {correlation.rho:.3f} over {len(terms):,} query terms")
    ax.legend(loc="upper left", frameon=False)
    return ax


def _axes(ax: "Axes | None") -> "Axes":
    if ax is not None:
        return ax
    try:
        from matplotlib import pyplot
    except ImportError as error:
        raise ImportError("Plots need matplotlib: pip install 'skrank[plot]'") from error
    return pyplot.subplots(layout="constrained")[1]


def _label(text: Any) -> str:
    """Between two dollar signs, matplotlib would read a formula."""
    return printable(str(text)).replace("$", r"\$")


def _style(number: int) -> dict[str, Any]:
    """There are ten colours, so the lines after those are dashed."""
    return {"color": f"C{number}", "linestyle": ("-", "--", ":", "-.")[number // 10 % 4]}


def _legend(ax: "Axes", lines: Sequence[Any], labels: Sequence[str]) -> None:
    # Before 3.10, matplotlib drops an entry whose label starts with an underscore.
    labels = [f" {label}" if label.startswith("_") else label for label in labels]
    ax.legend(lines, labels, fontsize="small")


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def _value(value: Any) -> str:
    return f"{value:.4g}" if isinstance(value, float) else " ".join(str(value).split())


def _logarithmic(ax: "Axes", axis: str, span: float) -> None:
    """With plain numbers for labels: matplotlib's own overlap on a short axis."""
    from matplotlib import ticker

    ax.set(**{f"{axis}scale": "log"})
    line = getattr(ax, f"{axis}axis")
    line.set_major_locator(ticker.LogLocator(subs=(1, 3) if span < 2000 else (1,)))
    line.set_major_formatter("{x:g}")
    line.set_minor_formatter(ticker.NullFormatter())


def _place(ax: "Axes", axis: str, name: str, values: Sequence[Any]) -> NDArray[np.float64]:
    """Set an axis up for a parameter, and give the place of each value on it."""
    ax.set(**{f"{axis}label": _label(name)})
    if all(map(_is_number, values)):
        numbers = np.array(values, dtype=np.float64)
        low, middle, high = np.quantile(np.unique(numbers), [0, 0.5, 1])
        if 0 < 20 * low <= high and middle < 0.4 * high:  # Far apart, and crowded at the low end.
            _logarithmic(ax, axis, high / low)
        return numbers
    texts = list(map(_value, values))
    choices = list(dict.fromkeys(texts))
    getattr(ax, f"set_{axis}ticks")(range(len(choices)), list(map(_label, choices)))
    ax.set(**{f"{axis}lim": (-0.5, len(choices) - 0.5)})
    if axis == "x" and sum(map(len, choices)) > 60:
        ax.tick_params(axis="x", labelrotation=90)
    return np.array(list(map(choices.index, texts)), dtype=np.float64)
