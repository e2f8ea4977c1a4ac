"""Plots of comparisons, tuning and term statistics. They need matplotlib.

Each function draws on `ax`, or else on a new pyplot figure, and returns the axes.
"""

from collections.abc import Sequence
from itertools import compress
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from skrank._comparison.plots import differences, intervals, precision_recall
from skrank._tuning.objective import objective_names
from skrank._utils.output import axes_or_new, label
from skrank._utils.validation import check_choice

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from skrank.analysis import FrequencyCorrelation

__all__ = [
    "differences",
    "frequencies",
    "intervals",
    "parameters",
    "pareto_front",
    "precision_recall",
]


def parameters(tuner: Any, *names: str, ax: "Axes | None" = None) -> "Axes":
    """Plot the scores of a tuner's trials against one or two parameters.

    A star marks the best trial. The scores are those on the tuning queries. Trials that failed, or
    did not set the parameters, are left out. Where trials coincide in a plot of two parameters, the
    best one is drawn on top.

    Parameters
    ----------
    tuner : fitted OptunaTuner, GridSearchCV or RandomizedSearchCV
        The search whose trials to draw.
    *names : str
        One or two parameters, such as ``"ranker__mu"``. They are optional if at most two were
        tuned.
    ax : matplotlib Axes, optional
        Where to draw. By default on a new figure.
    """
    measure, columns, scores, others_vary, best = _read_trials(tuner, names)
    ax = axes_or_new(ax)
    places = [
        _place(ax, axis, name, values, _sampled_on_log_scale(tuner, name))
        for axis, (name, values) in zip("xy", columns.items(), strict=False)
    ]
    if len(places) == 1:
        [x], y = places, scores
        ax.scatter(x, y, s=20)
        ax.set_ylabel(label(measure))
        if not others_vary and all(map(_is_number, *columns.values())):
            ax.plot(np.sort(x), y[np.argsort(x)], linewidth=1, alpha=0.5)
    else:
        (x, y), order = places, np.argsort(scores)
        points = ax.scatter(x[order], y[order], c=scores[order], s=90, edgecolors="white")
        ax.figure.colorbar(points, ax=ax, label=label(measure))
    ax.scatter(x[best], y[best], marker="*", s=110, color="tab:red", zorder=3)
    at = ", ".join(f"{name}={_value(values[best])}" for name, values in columns.items())
    ax.set_title(label(f"Best: {scores[best]:.4f} at {at}"), fontsize="medium", wrap=True)
    return ax


def pareto_front(tuner: Any, *objectives: str, ax: "Axes | None" = None) -> "Axes":
    """Plot the trials of a multi-objective study, with a line through the Pareto front.

    Parameters
    ----------
    tuner : fitted OptunaTuner
        A tuner whose `scoring` is a list of objectives.
    *objectives : str
        The objectives for the x and y axes, named as in `trials_`. By default the second objective
        is on the x axis, and the first is on the y axis.
    ax : matplotlib Axes, optional
        Where to draw. By default on a new figure.
    """
    known = objective_names(tuner.scoring) if hasattr(tuner, "trials_") else []
    if len(known) < 2:
        raise ValueError("Expected a fitted OptunaTuner whose scoring lists several objectives.")
    names = list(objectives) or known[1::-1]
    if len(names) != 2 or not set(names) <= set(known):
        raise ValueError(f"Name two of the objectives {known}; got {names}.")
    points = tuner.trials_[names].dropna().to_numpy()
    gains = points * [-1 if name == "latency" else 1 for name in names]
    beaten = [((gains >= own).all(axis=1) & (gains > own).any(axis=1)).any() for own in gains]
    ax = axes_or_new(ax)
    ax.scatter(points[:, 0], points[:, 1], s=20, color="0.6", label="Trials")
    front = np.unique(points[np.logical_not(beaten)], axis=0)
    ax.plot(*front.T, marker="o", color="tab:red", label="Pareto front")
    x, y = ("Seconds per query" if name == "latency" else label(name) for name in names)
    ax.set(xlabel=x, ylabel=y)
    ax.ticklabel_format(scilimits=(-3, 4))
    ax.legend()
    return ax


def frequencies(correlation: "FrequencyCorrelation", *, ax: "Axes | None" = None) -> "Axes":
    """Draw each query term's document frequency against its collection frequency.

    Parameters
    ----------
    correlation : FrequencyCorrelation
        The result of `skrank.analysis.frequency_correlation`.
    ax : matplotlib Axes, optional
        Where to draw. By default on a new figure.
    """
    return correlation.plot(ax=ax)


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def _value(value: Any) -> str:
    return f"{value:.4g}" if isinstance(value, float) else " ".join(str(value).split())


def _logarithmic(ax: "Axes", axis: str, span: float) -> None:
    """Make an axis logarithmic, with plain numbers. The default labels overlap on a short axis."""
    from matplotlib import ticker

    ax.set(**{f"{axis}scale": "log"})
    line = getattr(ax, f"{axis}axis")
    line.set_major_locator(ticker.LogLocator(subs=(1, 3) if span < 2000 else (1,)))
    line.set_major_formatter("{x:g}")
    line.set_minor_formatter(ticker.NullFormatter())


def _sampled_on_log_scale(tuner: Any, name: str) -> bool | None:
    """Whether the parameter's distribution is logarithmic. None for a list of values."""
    for trial in tuner.study_.trials if hasattr(tuner, "study_") else ():
        for key, distribution in trial.distributions.items():
            if key.rpartition(":")[2] == name:
                return getattr(distribution, "log", None)
    return None


def _place(
    ax: "Axes", axis: str, name: str, values: Sequence[Any], log: bool | None
) -> NDArray[np.float64]:
    """Set up an axis for a parameter, and return the coordinate of each value."""
    ax.set(**{f"{axis}label": label(name)})
    if all(map(_is_number, values)):
        numbers = np.array(values, dtype=np.float64)
        low, middle, high = np.quantile(np.unique(numbers), [0, 0.5, 1])
        crowded_at_low_end = middle < 0.4 * high
        if 0 < 20 * low <= high and (crowded_at_low_end if log is None else log):
            _logarithmic(ax, axis, high / low)
        return numbers
    texts = list(map(_value, values))
    choices = list(dict.fromkeys(texts))
    getattr(ax, f"set_{axis}ticks")(range(len(choices)), list(map(label, choices)))
    ax.set(**{f"{axis}lim": (-0.5, len(choices) - 0.5)})
    if axis == "x" and sum(map(len, choices)) > 60:
        ax.tick_params(axis="x", labelrotation=90)
    return np.array(list(map(choices.index, texts)), dtype=np.float64)


def _read_trials(
    tuner: Any, names: Sequence[str]
) -> tuple[str, dict[str, list[Any]], NDArray[np.float64], bool, int]:
    """Read the finished trials that set all of `names`, or all the tuned parameters.

    Return the measure's name, each parameter's values, the scores, whether other parameters vary
    too, and the position of the best trial.
    """
    if hasattr(tuner, "trials_"):
        scoring, settings = objective_names(tuner.scoring)[0], _settings(tuner)
        scores = tuner.trials_["score"].to_numpy()
        merit: list[tuple[Any, ...]] = [
            (-score if scoring == "latency" else score,) for score in scores
        ]
        # Starting points set a fusion's weights even if the search does not tune them.
        sampled = compress(settings, tuner.trials_["origin"] == "sampled")
    elif hasattr(tuner, "cv_results_"):
        key = tuner.refit if tuner.multimetric_ else "score"
        if not isinstance(key, str):
            raise ValueError("The search has several scorers, so refit must name the one to draw.")
        scoring = key if tuner.multimetric_ else tuner.scoring
        settings, scores = tuner.cv_results_["params"], tuner.cv_results_[f"mean_test_{key}"]
        sampled = settings
        # A halving search scores its early rounds on a few queries, so a later round counts more.
        rounds = tuner.cv_results_.get("iter", np.zeros(len(scores)))
        chosen = np.arange(len(scores)) == getattr(tuner, "best_index_", -1)
        merit = list(zip(chosen, rounds, scores, strict=True))
    else:
        raise ValueError(
            f"Expected a fitted OptunaTuner, GridSearchCV or RandomizedSearchCV; got {tuner!r:.60}."
        )

    tuned = list(dict.fromkeys(name for setting in sampled for name in setting))
    names = list(dict.fromkeys(names)) or tuned
    if len(names) not in (1, 2):
        raise ValueError(f"Name one or two of the tuned parameters: {tuned}.")
    for name in names:
        check_choice("The parameter", name, tuned)
    kept = [
        n for n, own in enumerate(settings) if np.isfinite(scores[n]) and own.keys() >= {*names}
    ]
    if not kept:
        raise ValueError(f"No finished trial sets {' and '.join(names)}.")
    measure = getattr(scoring, "measure", scoring or "AP")
    values = {name: [settings[n][name] for n in kept] for name in names}
    best = kept.index(max(kept, key=merit.__getitem__))
    title = getattr(measure, "__name__", str(measure))
    return title, values, scores[kept], len(tuned) > len(names), best


def _settings(tuner: Any) -> list[dict[str, Any]]:
    """The parameters of each of an OptunaTuner's trials."""
    table = tuner.trials_.loc[:, "error":].iloc[:, 1:]
    rows = zip(table.to_numpy(object), table.isna().to_numpy(), tuner.study_.trials, strict=False)
    settings = []
    for values, gaps, trial in rows:
        # The table lacks the parameters of the estimator as given, and cannot tell a parameter that
        # is None from one that was not set. The study has both.
        stored = {key.rpartition(":")[2]: value for key, value in trial.params.items()}
        settings.append(
            {
                name: stored[name] if missing else value
                for name, value, missing in zip(table.columns, values, gaps, strict=True)
                if not missing or name in stored
            }
        )
    return settings
