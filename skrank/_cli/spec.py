"""Estimators written as calls, such as ``RM3(BM25(k1=1))``. They are parsed, never evaluated."""

import ast
import difflib
import inspect
import json
import re
from collections.abc import Collection, Iterator, Mapping, Set
from contextlib import contextmanager
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator, clone

from skrank._cli.options import AUTO, MAIN_MODELS, RECOMMENDED
from skrank._storage.values import REWRITERS, VECTORIZERS, class_named, class_names, ranker_names


def parse_ranker(text: str) -> Any:
    """A ranker whose parameters have been checked, so that a mistake shows before any wait."""
    if text.strip() == AUTO:
        raise ValueError(
            "The model 'auto' has to be tuned. Pass what 'skrank tune --model auto' prints."
        )
    return _tried(_parse(MAIN_MODELS.get(text.strip().upper(), text), ranker_names(), "model"))


def parse_weighted(text: str) -> dict[str, Any]:
    """The parameters in ``Retriever(BM25, field_weights={"title": 3}, rewriter=QueryParser)``."""
    with _reading(text, "model") as node:
        match node:
            case ast.Call(args=[ast.Call() | ast.Name() as ranker], keywords=[_, *_] as keywords):
                params = {"ranker": _tried(_estimator(ranker, ranker_names(), "model"))}
                for keyword in keywords:
                    match keyword:
                        case ast.keyword("field_weights", ast.Dict() as weights):
                            params["field_weights"] = _value(weights)
                        case ast.keyword("rewriter", ast.Call() | ast.Name() as rewriter):
                            params["rewriter"] = _estimator(rewriter, REWRITERS, "rewriter").fit()
                if len(params) == len(keywords) + 1:
                    return params
    raise ValueError(
        f"Cannot read the model {text!r:.80}. With field weights, write it like "
        """'Retriever(BM25, field_weights={"title": 3})', and with a rewriter like """
        "'Retriever(BM25, rewriter=SequentialDependence)'."
    )


def parse_params(text: str) -> dict[str, Any]:
    """The parameters in ``recommended(depth=100)``. ``**{...}`` gives those with other names."""
    with _reading(text, "model") as node:
        params: dict[str, Any] = {}
        for keyword in getattr(node, "keywords", ()):
            value = _value(keyword.value)
            if keyword.arg is None and not isinstance(value, dict):
                raise SyntaxError("give each parameter as name=value")
            params |= value if keyword.arg is None else {keyword.arg: value}
        if getattr(node, "args", ()):
            raise SyntaxError("give each parameter as name=value")
    return params


def unparse_params(name: str, params: Mapping[str, Any]) -> str:
    """The text that `parse_params` reads."""
    arguments = [f"{key}={unparse(value)}" for key, value in params.items() if key.isidentifier()]
    others = {key: value for key, value in params.items() if not key.isidentifier()}
    if others:
        arguments.append(f"**{unparse(others)}")
    return f"{name}({', '.join(arguments)})"


def parse_vectorizer(text: str) -> Any:
    vectorizer = _parse(text, VECTORIZERS, "vectorizer")
    try:
        vectorizer.build_analyzer()
    except re.error as error:
        raise ValueError(f"token_pattern is not a regular expression: {error}.") from None
    return vectorizer


def unparse(value: Any) -> str:
    """Write `value` as text that parses back, without defaults, and safe in single quotes."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, BaseEstimator):
        return f"{type(value).__name__}({', '.join(_arguments(value))})"
    if isinstance(value, str):
        return json.dumps(value, ensure_ascii=False).replace("'", r"\x27")
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{unparse(k)}: {unparse(v)}" for k, v in value.items()) + "}"
    if isinstance(value, Set) and value:
        return "{" + ", ".join(sorted(map(unparse, value))) + "}"
    if isinstance(value, tuple):
        return f"({', '.join(map(unparse, value))}{',' * (len(value) == 1)})"
    if isinstance(value, list | Set | np.ndarray):
        return f"[{', '.join(map(unparse, value))}]"
    return repr(value)


def _arguments(estimator: BaseEstimator) -> list[str]:
    arguments = []
    for name, parameter in inspect.signature(type(estimator)).parameters.items():
        text = unparse(getattr(estimator, name))
        if parameter.default is parameter.empty:
            arguments.append(text)
        elif text != unparse(parameter.default):
            arguments.append(f"{name}={text}")
    return arguments


def _tried(ranker: Any) -> Any:
    clone(ranker).fit([[1, 1], [1, 0]])
    return ranker


def _parse(text: str, names: Collection[str], kind: str) -> Any:
    with _reading(text, kind) as node:
        return _estimator(node, names, kind)


@contextmanager
def _reading(text: str, kind: str) -> Iterator[ast.Call | ast.Name]:
    """Yield the syntax tree. A SyntaxError in the block becomes a ValueError with an example."""
    example = "'BM25(k1=1.5)'" if kind == "model" else "'TextVectorizer(stemmer=None)'"
    try:
        node = ast.parse(text.strip(), mode="eval").body
        if not isinstance(node, ast.Call | ast.Name):
            raise SyntaxError("expected a name or a call")
        yield node
    except (RecursionError, MemoryError, SyntaxError) as error:
        cause = error.msg if isinstance(error, SyntaxError) else "it is nested too deeply"
        raise ValueError(
            f"Cannot read the {kind} {text!r:.80}: {cause}. Write it like {example}."
        ) from None


def _estimator(node: ast.Call | ast.Name, names: Collection[str], kind: str) -> Any:
    call = node if isinstance(node, ast.Call) else ast.Call(node, [], [])
    written = ast.unparse(call.func)
    if written.lower() == RECOMMENDED:
        raise ValueError(f"{RECOMMENDED} is a whole retriever, and can only be all of --model.")
    name = _by_folded_name(names).get(written.lower())
    if name is None:
        hint = _suggestion(written, [*names, RECOMMENDED] if names == ranker_names() else names)
        raise ValueError(f"There is no {kind} {written!r:.60}. {hint}")
    cls = class_named(name)
    signature = inspect.signature(cls)
    keywords: dict[str, Any] = {}
    for keyword in call.keywords:
        if keyword.arg is None or keyword.arg in keywords:
            raise SyntaxError("give each parameter once, as name=value")
        if keyword.arg not in signature.parameters:
            hint = _suggestion(keyword.arg, signature.parameters)
            raise ValueError(f"{name} has no parameter {keyword.arg!r}. {hint}")
        keywords[keyword.arg] = _value(keyword.value)
    arguments = list(map(_value, call.args))
    try:
        signature.bind(*arguments, **keywords)
    except TypeError as error:
        usage = ", ".join(
            parameter.name + "=..." * (parameter.default is not parameter.empty)
            for parameter in signature.parameters.values()
        )
        raise ValueError(f"{name}: {error}. It is written {name}({usage}).") from None
    return cls(*arguments, **keywords)


def _value(node: ast.expr) -> Any:
    match node:
        case ast.Name(id=word) if word.lower() not in _by_folded_name(class_names()):
            if word.title() in ("None", "True", "False"):
                raise SyntaxError(f"{word} is spelt {word.title()}")
            raise ValueError(f'{word} is not a model; a word needs quotes, as in "{word}".')
        case ast.Call() | ast.Name():
            return _estimator(node, class_names(), "model")
        case ast.List(elts=items):
            return list(map(_value, items))
        case ast.Tuple(elts=items):
            return tuple(map(_value, items))
    try:
        return ast.literal_eval(node)
    except (ValueError, TypeError):
        raise SyntaxError(f"{ast.unparse(node):.40} is not a plain value") from None


def _by_folded_name(names: Collection[str]) -> dict[str, str]:
    return {name.lower(): name for name in names}


def _suggestion(written: str, names: Collection[str]) -> str:
    folded = _by_folded_name(names)
    if close := difflib.get_close_matches(written.lower(), folded, 1, cutoff=0.7):
        return f"Did you mean {folded[close[0]]}?"
    usual_first = sorted(names, key=lambda name: (name != "BM25", name))
    return f"Choose from {', '.join(usual_first)}."
