"""A data set's dicts by query id, which are cached until something is edited.

Users edit a `Dataset`'s lists, and the dicts that it returns. These containers count such edits, so
that ``data.qrels[id]`` takes constant time and is never out of date.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np


def _counting(method: Any) -> Callable[..., Any]:
    def edit(self: Any, /, *args: Any, **kwargs: Any) -> Any:
        self.edits += 1
        return method(self, *args, **kwargs)

    return edit


class CountingList(list[Any]):
    """A list that counts its edits. A copy or a pickle of it is a plain list."""

    edits = 0
    __setitem__, __delitem__ = _counting(list.__setitem__), _counting(list.__delitem__)
    __iadd__, __imul__ = _counting(list.__iadd__), _counting(list.__imul__)
    append, extend, insert = map(_counting, (list.append, list.extend, list.insert))
    clear, pop, remove = map(_counting, (list.clear, list.pop, list.remove))
    reverse, sort = _counting(list.reverse), _counting(list.sort)

    def __reduce__(self) -> tuple[Any, ...]:
        return list, (list(self),)


class ById(dict[Any, Any]):
    """A dict that knows the two lists that it was made of. A copy or a pickle is a plain dict."""

    edits = 0
    made_of: Sequence[tuple[Any, int | None]] = ()
    __setitem__, __delitem__ = _counting(dict.__setitem__), _counting(dict.__delitem__)
    __ior__, update, setdefault = map(_counting, (dict.__ior__, dict.update, dict.setdefault))
    clear, pop, popitem = map(_counting, (dict.clear, dict.pop, dict.popitem))

    def __missing__(self, key: Any) -> Any:
        error = KeyError(key)
        if isinstance(key, np.integer):
            error.add_note(
                "Data by query id was indexed by position. scikit-learn splits by position, so "
                "give it data.queries and data.relevance, and not data.topics and data.qrels."
            )
        raise error

    def __reduce__(self) -> tuple[Any, ...]:
        return dict, (dict(self),)


def by_id(ids: Sequence[Any], values: Sequence[Any], earlier: ById | None) -> ById:
    """The dict from `ids` to `values`. The `earlier` dict is reused if nothing has been edited."""
    if earlier is not None and not earlier.edits:
        pairs = zip((ids, values), earlier.made_of, strict=True)
        if all(now is then and getattr(now, "edits", -1) == edits for now, (then, edits) in pairs):
            return earlier
    made = ById(zip(ids, values, strict=True))
    made.made_of = [(each, getattr(each, "edits", None)) for each in (ids, values)]
    return made
