"""Plots of a comparison."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from skrank._comparison import significance
from skrank._comparison.figures import Measured
from skrank._utils.output import axes_or_new, label
from skrank._utils.validation import check_choice

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_TICK_LABELS = 40


def differences(
    comparison: Measured, system: Any = None, *, measure: Any = None, ax: "Axes | None" = None
) -> "Axes":
    """Plot each query's difference from the baseline, from the largest gain to the largest loss.

    The queries of several collections are drawn together.

    Parameters
    ----------
    comparison : Comparison
        The result of `compare`.
    system : name, optional
        The system to draw, with a bar per query. By default every system is drawn: as bars if there
        is only one besides the baseline, and otherwise as a line each.
    measure : str, optional
        One of the comparison's measures. By default the first.
    ax : matplotlib Axes, optional
        Where to draw. By default on a new figure.
    """
    measure, names = _measure(comparison, measure), comparison._names
    values = dict(zip(names, comparison.per_query[measure].to_numpy().T, strict=True))
    first = comparison._design.baselines[0]
    baseline = values.pop(first)
    if not values:
        raise ValueError("There is no system besides the baseline, so there is no difference.")
    if system is not None and system not in values:
        raise ValueError(f"system must be one of {list(values)}; got {system!r}.")
    shown = list(values) if system is None else [system]
    gains = [significance.differences(values[name], baseline) for name in shown]
    labels = [
        f"{label(name)}: {(gain > 0).sum()} won, {(gain < 0).sum()} lost"
        for name, gain in zip(shown, gains, strict=True)
    ]

    ax, places = axes_or_new(ax), np.arange(1, len(baseline) + 1)
    ax.set(xlabel="Queries, by difference", xlim=(0, len(places) + 1))
    ax.set_ylabel(f"{label(measure)}, difference to {label(first)}")
    ax.locator_params(axis="x", integer=True)
    if len(shown) == 1:
        order = np.argsort(-gains[0], kind="stable")
        few, gain = len(places) <= _MOST_TICK_LABELS, gains[0][order]
        colours = np.where(gain > 0, "tab:blue", "tab:orange").tolist()
        ax.bar(places, gain, width=0.8 if few else 1, color=colours)
        ax.set_title(labels[0])
        if few:
            ids = map(label, comparison.per_query.index[order])
            ax.set_xticks(places, list(ids), rotation=90, fontsize="small")
    else:
        lines = [
            ax.step(places, -np.sort(-gain), where="mid", **_style(names.index(name)))[0]
            for name, gain in zip(shown, gains, strict=True)
        ]
        _legend(ax, lines, labels)
    ax.axhline(0, color="0.3", linewidth=0.8)
    return ax


def precision_recall(comparison: Measured, *, ax: "Axes | None" = None) -> "Axes":
    """Plot each system's 11-point interpolated precision-recall curve, as trec_eval defines it.

    For several collections, the curve is the mean over the collections.

    Parameters
    ----------
    comparison : Comparison
        The result of `compare`.
    ax : matplotlib Axes, optional
        Where to draw. By default on a new figure.
    """
    ax, recall = axes_or_new(ax), np.arange(11) / 10
    measures = [f"IPrec@{level}" for level in recall]
    tables = [each.measured(measures).to_numpy() for each in comparison._collections.values()]
    means = np.mean([table.mean(axis=0) for table in tables], axis=0)
    lines = [
        ax.plot(recall, precision, marker="o", markersize=3, clip_on=False, **_style(number))[0]
        for number, precision in enumerate(means.reshape(len(recall), -1).T)
    ]
    ax.set(xlabel="Recall", ylabel="Interpolated precision", xlim=(0, 1), ylim=(0, None))
    _legend(ax, lines, list(map(label, comparison._names)))
    return ax


def intervals(comparison: Measured, *, measure: Any = None, ax: "Axes | None" = None) -> "Axes":
    """Plot each system's difference from the baseline with its interval, for each collection.

    Parameters
    ----------
    comparison : Comparison
        The result of a call to `compare` in which `ci` was set.
    measure : str, optional
        One of the comparison's measures. By default the first.
    ax : matplotlib Axes, optional
        Where to draw. By default on a new figure.
    """
    measure = _measure(comparison, measure)
    design, tables = comparison._design, comparison._tables()
    shown = [n for n, name in enumerate(comparison._names) if name != design.baselines[0]]
    if design.ci is None or not shown:
        raise ValueError("Intervals need a comparison of several systems with ci, such as ci=0.95.")
    ax, places, points = axes_or_new(ax), np.arange(len(tables)), []
    columns = [f"{measure} {part}" for part in ("diff", "ci_low", "ci_high")]
    for slot, system in enumerate(shown):
        diff, low, high = np.array([table[columns].iloc[system] for table in tables.values()]).T
        y = places + 0.8 * ((slot + 0.5) / len(shown) - 0.5)
        ax.hlines(y, low, high, **_style(system))
        points += ax.plot(diff, y, "o", markersize=4, color=f"C{system}")
    ax.axvline(0, color="0.3", linewidth=0.8)
    ax.set_yticks(places, ["" if key is None else label(key) for key in tables])
    ax.set_yticks(places[1:] - 0.5, minor=True)
    ax.grid(axis="y", which="minor")
    ax.tick_params(axis="y", which="both", length=0)
    ax.set_ylim(len(tables) - 0.5, -0.5)
    title = f"{measure}, difference to {design.baselines[0]} with its {design.ci * 100:g}% interval"
    ax.set_xlabel(label(title))
    _legend(ax, points, [label(comparison._names[system]) for system in shown])
    return ax


def _measure(comparison: Measured, measure: Any) -> str:
    measure = comparison._design.measures[0] if measure is None else str(measure)
    check_choice("measure", measure, comparison._design.measures)
    return measure


def _style(number: int) -> dict[str, Any]:
    """There are ten colours, so the lines after those are dashed."""
    return {"color": f"C{number}", "linestyle": ("-", "--", ":", "-.")[number // 10 % 4]}


def _legend(ax: "Axes", lines: Sequence[Any], labels: Sequence[str]) -> None:
    # Before 3.10, matplotlib drops an entry whose label starts with an underscore.
    labels = [f" {label}" if label.startswith("_") else label for label in labels]
    ax.legend(lines, labels, fontsize="small")
