"""A judged collection made from the docstrings of the installed SciPy."""

import inspect
import re
import warnings
from collections.abc import Iterator
from importlib import import_module
from typing import Any

import numpy as np
import scipy

from skrank.datasets._dataset import Dataset

NAME = "scipy-docs"

_MODULES = (
    *("cluster.hierarchy", "cluster.vq", "constants", "differentiate", "fft", "fftpack"),
    *("integrate", "interpolate", "io", "io.wavfile", "linalg", "linalg.interpolative"),
    *("ndimage", "optimize", "optimize.elementwise", "signal", "signal.windows", "sparse"),
    *("sparse.csgraph", "sparse.linalg", "spatial", "spatial.distance", "spatial.transform"),
    *("special", "stats", "stats.contingency", "stats.mstats", "stats.qmc", "stats.sampling"),
)
_SEE_ALSO = re.compile(r"^See Also *\n-+ *\n(.*?)(?=^\S[^\n]*\n-{3,} *$|\Z)", re.M | re.S | re.I)
_SIGNATURE = re.compile(r"(?:[\w, ]+= *)?[\w.]+\(.*\)", re.S)


def load_scipy_docs() -> Dataset:
    """Each summary line is a query. Its function has grade 2, and its See Also have grade 1."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # deprecated names warn when they are touched
        public = dict(_public_objects())
    ids: dict[int, str] = {}
    for name, value in public.items():
        ids.setdefault(id(value), name)
    parts = {name: split_docstring(inspect.getdoc(public[name]) or "") for name in ids.values()}
    documents = {name: body for name, (_, body, _) in parts.items() if body}
    queries, qrels = {}, {}
    for name in documents:
        summary, _, references = parts[name]
        targets = (ids.get(id(_resolve(reference, name, public))) for reference in references)
        related = {target: 1 for target in targets if target in documents and target != name}
        if summary and related:
            queries[name], qrels[name] = summary, {name: 2} | related
    sources = {"corpus": f"the docstrings of SciPy {scipy.__version__}"}
    return Dataset(documents, queries, qrels, name=NAME, sources=sources)


def _public_objects() -> Iterator[tuple[str, Any]]:
    for name in _MODULES:
        try:
            module = import_module(f"scipy.{name}")
        except ModuleNotFoundError:
            continue  # not every release has every module
        for attribute in sorted(module.__all__):
            value = getattr(module, attribute, None)
            if inspect.isroutine(value) or isinstance(value, type | np.ufunc):
                yield f"scipy.{name}.{attribute}", value


def split_docstring(docstring: str) -> tuple[str, str, list[str]]:
    """The summary, the body without See Also, and the names that See Also lists."""
    references = []
    if section := _SEE_ALSO.search(docstring):
        for line in section[1].splitlines():
            if line[:1].strip():  # an indented line goes on with a description
                names = re.sub(r":\w+:|[`~]", "", line).partition(":")[0]
                references += [name.strip(" .()") for name in names.split(",")]
        docstring = docstring[: section.start()] + docstring[section.end() :]
    paragraphs = re.split(r"\n\s*\n", docstring.strip())
    # Compiled functions begin with their signature, some of them twice.
    while paragraphs and _SIGNATURE.fullmatch(paragraphs[0]):
        del paragraphs[0]
    summary = " ".join(paragraphs[0].split()) if paragraphs else ""
    return summary, "\n\n".join(paragraphs[1:]), list(filter(None, references))


def _resolve(reference: str, origin: str, public: dict[str, Any]) -> Any:
    """Look a name up as Sphinx does: in the origin's module, then in each one around it."""
    scope = origin.split(".")
    candidates = (".".join([*scope[:end], reference]) for end in range(len(scope) - 1, -1, -1))
    return next((public[name] for name in candidates if name in public), None)
