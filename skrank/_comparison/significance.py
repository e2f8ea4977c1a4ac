"""Paired tests and intervals for per-query differences, and corrections for several tests."""

import warnings
from typing import Any

import numpy as np
from numpy.typing import NDArray

TESTS = {
    "t": "paired t-test",
    "wilcoxon": "Wilcoxon signed-rank test",
    "randomisation": "randomisation test",
    "bootstrap": "bootstrap test",
}
CORRECTIONS = {
    "holm": "Holm's correction",
    "bonferroni": "Bonferroni's correction",
    "fdr_bh": "Benjamini and Hochberg's correction",
    None: None,
}

_RESAMPLES = 9999
_CELLS_PER_BATCH = 1_000_000


def differences(values: NDArray, baseline: NDArray) -> NDArray[np.float64]:
    """The differences, rounded so that floating-point error neither wins nor loses a query."""
    return np.round(values - baseline, 12)


def p_value(difference: NDArray, test: str, seed: Any) -> float:
    """The two-sided p-value. It is 1 if no query differs, and NaN for a single query."""
    from scipy import stats

    difference = difference[~np.isnan(difference)]  # Accuracy has no value for some queries.
    if len(difference) and not difference.any():
        return 1.0
    if len(difference) < 2:
        return np.nan
    if test == "wilcoxon":
        return float(stats.wilcoxon(difference).pvalue)
    if test == "randomisation":
        return float(
            stats.permutation_test(
                (difference,),
                np.mean,
                permutation_type="samples",
                vectorized=True,
                n_resamples=_RESAMPLES,
                batch=max(1, _CELLS_PER_BATCH // len(difference)),
                random_state=seed,
            ).pvalue
        )
    if test == "bootstrap":
        # The resampled means are shifted to a mean of 0, which is the null hypothesis.
        shifted = _bootstrap(difference, 0.95, seed).bootstrap_distribution - difference.mean()
        extreme = np.abs(shifted).round(12) >= np.abs(difference.mean()).round(12)
        return (extreme.sum() + 1) / (_RESAMPLES + 1)
    return float(_t_test(difference).pvalue)


def interval(difference: NDArray, level: float, test: str, seed: Any) -> tuple[float, float]:
    """The interval of the mean difference: the bootstrap's percentiles, or else Student's."""
    difference = difference[~np.isnan(difference)]
    if len(difference) < 2:
        return np.nan, np.nan
    if not np.ptp(difference):
        return difference[0], difference[0]
    if test == "bootstrap":
        return tuple(_bootstrap(difference, level, seed).confidence_interval)
    return tuple(_t_test(difference).confidence_interval(level))


def effect_size(difference: NDArray) -> float:
    """The mean difference over its standard deviation. It is 0 if no query differs."""
    difference = difference[~np.isnan(difference)]
    if len(difference) < 2:
        return np.nan
    if not np.ptp(difference):
        return np.copysign(np.inf, difference[0]) if difference[0] else 0.0
    return difference.mean() / difference.std(ddof=1)


def _t_test(difference: NDArray) -> Any:
    from scipy import stats

    with warnings.catch_warnings():
        # The same gain on every query has no variance. SciPy warns, and rightly gives p = 0.
        warnings.filterwarnings("ignore", "Precision loss", RuntimeWarning)
        return stats.ttest_1samp(difference, 0)


def _bootstrap(difference: NDArray, level: float, seed: Any) -> Any:
    from scipy import stats

    return stats.bootstrap(
        (difference,),
        np.mean,
        n_resamples=_RESAMPLES,
        batch=max(1, _CELLS_PER_BATCH // len(difference)),
        confidence_level=level,
        method="percentile",
        random_state=seed,
    )


def corrected(p_values: Any, correction: str | None) -> NDArray[np.float64]:
    """Adjust a family of p-values for multiple testing."""
    p = np.array(p_values, dtype=np.float64)
    if correction == "bonferroni":
        p *= len(p)
    elif correction == "holm":
        order = np.argsort(p)
        p[order] = np.maximum.accumulate(p[order] * np.arange(len(p), 0, -1))
    elif correction == "fdr_bh" and len(p):
        from scipy.stats import false_discovery_control

        p = np.where(np.isnan(p), np.nan, false_discovery_control(np.nan_to_num(p, nan=1)))
    return np.minimum(p, 1)
