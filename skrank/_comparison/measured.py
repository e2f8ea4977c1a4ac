"""Rankings with their judgments, kept so that any measure can be taken later."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from skrank._judgments import Judgments
from skrank._run import Run
from skrank.metrics._measures import per_query

if TYPE_CHECKING:
    import pandas as pd


class Part(NamedTuple):
    """A system's rankings for the queries at `positions`: all the judged ones, or a fold."""

    positions: NDArray[np.int64]
    run: Run
    judgments: Judgments


def measure_parts(
    parts: Mapping[Any, Sequence[Part]], measures: Sequence[Any], query_ids: Sequence[Any]
) -> "pd.DataFrame":
    """A row per judged query, and a column per measure and system."""
    import pandas as pd

    names = list(map(str, measures))
    values = np.empty((len(query_ids), len(names), len(parts)))
    for system, own in enumerate(parts.values()):
        order = np.argsort(np.concatenate([part.positions for part in own]))
        measured = [per_query(part.run, part.judgments, measures) for part in own]
        for column, name in enumerate(names):
            values[:, column, system] = np.concatenate([each[name] for each in measured])[order]
    systems = pd.Index(list(parts), tupleize_cols=False)
    return pd.DataFrame(
        values.reshape(len(query_ids), -1),
        index=pd.Index(query_ids, name="query_id", tupleize_cols=False),
        columns=pd.MultiIndex.from_product([names, systems], names=["measure", "system"]),
    )
