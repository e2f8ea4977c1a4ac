"""The reference has every public name, and their docstrings have every parameter and choice."""

import ast
import inspect
import pkgutil
import re
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import lxml.html
import pytest
from sklearn.base import BaseEstimator

import skrank
from skrank import _rankers

ROOT = Path(__file__).parents[1]
INDEX = ROOT / "docs" / "reference.md"
# These mean what they do everywhere in scikit-learn and Pydantic.
CONVENTIONAL = {"get_params", "set_params", "set_output", "model_post_init"}


def public_names(module):
    yield from (f"{module.__name__}.{name}" for name in getattr(module, "__all__", ()))
    for child in pkgutil.iter_modules(getattr(module, "__path__", ())):
        if not child.name.startswith("_"):
            yield from public_names(import_module(f"{module.__name__}.{child.name}"))


def methods_of(cls):
    """The public methods that skrank defines, whichever base they are on."""
    for name in dir(cls):
        method = inspect.unwrap(getattr(cls, name, None))
        if name.startswith("_") or name in CONVENTIONAL or not inspect.isroutine(method):
            continue
        if callable(method) and str(getattr(method, "__module__", None)).startswith("skrank."):
            yield method


def entries_of(docstring, section="Parameters"):
    """What a docstring says of each name, its type included."""
    found = re.search(rf"^{section}\n-+\n(.*?)(?=^\w+\n-+$|\Z)", docstring, re.M | re.S)
    entries = re.findall(r"^(\S.*?)(?: : |$)(.*(?:\n+ .*)*)", found[1] if found else "", re.M)
    return {name.strip("* "): text for names, text in entries for name in names.split(",")}


def parameters_of(function):
    """Those that a user can pass. Results have only positional ones, which are private."""
    if hasattr(function, "model_fields"):
        return set(inspect.get_annotations(function)) & set(function.model_fields)
    parameters = inspect.signature(function).parameters.values()
    return {p.name for p in parameters if p.kind != p.POSITIONAL_ONLY} - {"self", "cls"}


ROWS = re.findall(r"^\|.*", INDEX.read_text(encoding="utf-8"), re.M)
LISTED = [*re.findall(r"`(.*?)`", "".join(ROWS)), *_rankers.__all__]
PUBLIC = {name: pkgutil.resolve_name(name) for name in public_names(skrank)}
CLASSES = [value for value in PUBLIC.values() if inspect.isclass(value)]
METHODS = {f"{m.__module__}.{m.__qualname__}": m for cls in CLASSES for m in methods_of(cls)}


@pytest.fixture
def site(tmp_path):
    command = [sys.executable, "-m", "mkdocs", "build", "--site-dir", tmp_path]
    built = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert built.returncode == 0, built.stderr
    return {page.relative_to(tmp_path): lxml.html.parse(page) for page in tmp_path.rglob("*.html")}


def test_the_site_shows_each_docstring_and_method_and_loads_only_its_own_files(site):
    for name in LISTED:
        page, value = site[Path(f"reference/{name}.html")], pkgutil.resolve_name(f"skrank.{name}")
        opening = page.xpath("string(//div[contains(@class, 'doc-contents')]/p)")
        assert opening == value.__doc__.partition("\n")[0].replace("`", ""), name
        methods = {method.__name__ for method in methods_of(value)}
        assert {f"skrank.{name}.{method}" for method in methods} <= {*page.xpath("//h2/@id")}
    loaded = {url for page in site.values() for url in page.xpath("//@src | //link/@href")}
    assert [url for url in loaded if "//" in url] == []


def test_the_page_of_models_has_every_ranker():
    page = (INDEX.parent / "models.md").read_text(encoding="utf-8")
    assert [name for name in _rankers.__all__ if f"`{name}`" not in page] == []


def test_the_reference_lists_each_public_name_once():
    listed = [pkgutil.resolve_name(f"skrank.{name}") for name in LISTED]
    assert [name for name, value in PUBLIC.items() if listed.count(value) != 1] == []
    assert [value for value in listed if value not in PUBLIC.values()] == []


@pytest.mark.parametrize("name", PUBLIC)
def test_a_docstring_opens_in_words_and_describes_each_parameter(name):
    docstring = inspect.cleandoc(PUBLIC[name].__doc__)
    assert re.match(r"[A-Z][^\n]*\.(\n\n|$)", docstring)
    entries = entries_of(docstring) or entries_of(docstring, "Attributes")
    assert parameters_of(PUBLIC[name]) - set(entries) == set()
    assert set(entries_of(docstring)) - parameters_of(PUBLIC[name]) == set()


@pytest.mark.parametrize("name", METHODS)
def test_a_method_lists_or_mentions_each_parameter(name):
    docstring, parameters = inspect.getdoc(METHODS[name]), parameters_of(METHODS[name])
    assert parameters - {*entries_of(docstring), *re.findall(r"`(\w+)`", docstring)} == set()
    assert set(entries_of(docstring)) - parameters == set()


@pytest.mark.parametrize("name", [*PUBLIC, *METHODS])
def test_a_stated_default_is_the_real_one(name):
    value = (PUBLIC | METHODS)[name]
    parameters = inspect.signature(value).parameters
    for parameter, stated in re.findall(r"^(\w+) : .*default=(.*)", inspect.getdoc(value), re.M):
        assert ast.literal_eval(stated) == parameters[parameter].default, parameter


def test_the_choices_that_an_error_offers_are_in_the_docstring():
    counts, texts = [[1, 1], [0, 1]], ["red fox", "fox"]
    members = {"ranker": skrank.BM25(), "rankers": [("bm25", skrank.BM25())]}
    checked = set()
    for cls in (cls for cls in CLASSES if issubclass(cls, BaseEstimator) and hasattr(cls, "fit")):
        parameters = inspect.signature(cls).parameters
        required = {name for name, p in parameters.items() if p.default is p.empty}
        if not required <= members.keys():
            continue
        for name in (name for name, p in parameters.items() if isinstance(p.default, str)):
            estimator = cls(**{name: "?"}, **{key: members[key] for key in required})
            with pytest.raises(ValueError, match=r"'\?'") as error:
                estimator.fit(texts if cls is skrank.TextVectorizer else counts)
            offered = re.search(r"must be (?:one of )?('.*); got", str(error.value))
            choices = re.findall(r"'(\w+)'", offered[1]) if offered else []
            docstring = inspect.cleandoc(cls.__doc__)
            missing = [c for c in choices if f'"{c}"' not in docstring]
            assert missing == [], f"{cls.__name__}: {name}"
            checked.update(choices)
    assert {"lucene", "semi_subsumed", "borda", "saturated", "code"} <= checked
