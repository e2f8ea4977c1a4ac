"""Estimators made of named, weighted members, whose parameters are their own."""

from typing import Any, ClassVar, Self

from sklearn.base import BaseEstimator

from skrank._rankers.spaces import Space, nested, uniform
from skrank._stages.rule import Rule, read_weights, weights_in_use


class NamedMembers(BaseEstimator):
    """The parameter `weights`, and one that lists (name, member) and is named after `_KIND`.

    A member that is "drop" is left out. It keeps its name, and its place among the weights.
    """

    _KIND: ClassVar[str]
    _EXAMPLE: ClassVar[str]

    weights: Any

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """The parameters; if `deep`, also each member, its parameters and its weight."""
        params = super().get_params(deep)
        if not deep:
            return params
        try:
            members = self._named()
            params |= members
            for name, member in _kept(members).items():
                params |= nested(name, member.get_params())
            params |= nested("weights", read_weights(self.weights, list(members)))
        except (TypeError, ValueError):
            pass  # As everywhere in scikit-learn, it is fit that reports a bad parameter.
        return params

    def set_params(self, **params: Any) -> Self:
        """Set parameters: for a member named "a", also ``a``, ``a__...`` and ``weights__a``."""
        own = super().get_params(deep=False)
        for name in own.keys() & params.keys():
            setattr(self, name, params.pop(name))
        if not params:
            return self
        members = self._named()
        if replaced := {name: params.pop(name) for name in members if name in params}:
            setattr(self, f"{self._KIND}s", list((members | replaced).items()))
            self._named()
        keys = [key for key in params if key.startswith("weights__")]
        if weights := {key.removeprefix("weights__"): params.pop(key) for key in keys}:
            names = list(members)
            self.weights = read_weights(read_weights(self.weights, names) | weights, names)
        return super().set_params(**params)

    def search_space(self) -> Space:
        """Return the search space of each member and its weight, unless that weight is 0."""
        members = self._in_use()
        space: Space = super().search_space()
        for name, member in members.items():
            space |= nested(name, member.search_space())
        if len(members) > 1:
            space |= nested("weights", {name: uniform(0, 1) for name in members})
        return space

    def _members(self) -> dict[str, Any]:
        """The checked members, by name."""
        if not (members := _kept(self._named())):
            raise ValueError(f"All {self._KIND}s are 'drop', so there is nothing to fuse.")
        return members

    def _named(self) -> dict[str, Any]:
        """The checked members, and those that are "drop"."""
        kind, pairs = self._KIND, getattr(self, f"{self._KIND}s")
        if not isinstance(pairs, list | tuple) or not all(
            isinstance(pair, list | tuple) and len(pair) == 2 and isinstance(pair[0], str)
            for pair in pairs
        ):
            raise TypeError(
                f"{kind}s must be a list of (name, {kind}) pairs, such as "
                f"[('bm25', {self._EXAMPLE})]; got {pairs!r:.300}."
            )
        if not pairs:
            raise ValueError(f"{kind}s is empty, so there is nothing to fuse.")
        members: dict[str, Any] = {}
        own = super().get_params(deep=False)
        for name, member in pairs:
            if name in members:
                raise ValueError(f"Two members are named {name!r}.")
            if name in own or "__" in f"{name}_" or not name:
                raise ValueError(
                    f"A member cannot be named {name!r}: a name is not empty, does not hold '__' "
                    f"or end in '_', and is not that of a parameter of {type(self).__name__}."
                )
            if not _is_dropped(member):
                self._check_member(f"The member {name!r}", member)
            members[name] = member
        return members

    def _in_use(self) -> dict[str, Any]:
        """The members that are fitted and searched."""
        members = self._members()
        return {name: members[name] for name in weights_in_use(self._weights(), list(members))}

    def _weights(self) -> dict[str, Any]:
        """The weight of each of the `_members`."""
        weights = read_weights(self.weights, list(self._named()))
        return {name: weights[name] for name in self._members()}

    def _check_member(self, name: str, member: object) -> None:
        raise NotImplementedError


def _is_dropped(member: object) -> bool:
    return isinstance(member, str) and member == "drop"


def _kept(members: dict[str, Any]) -> dict[str, Any]:
    return {name: member for name, member in members.items() if not _is_dropped(member)}


def members_of(estimator: NamedMembers) -> dict[str, Any]:
    """The checked members that take part, by name."""
    return estimator._in_use()


def names_of(estimator: NamedMembers) -> list[str]:
    """The names of all members."""
    return list(estimator._members())


def rule_of(fusion: Any) -> Rule:
    """The checked parameters of a `ScoreFusion` or a `HybridRetriever`."""
    weights = weights_in_use(fusion._weights(), names_of(fusion))
    settings = fusion.method, fusion.norm, fusion.pool, fusion.negative, fusion.depth, fusion.rrf_k
    return Rule(weights, *settings)
