"""The shape of the package: its layers, its public names and what importing it costs."""

import ast
import subprocess
import sys
from pathlib import Path

import pytest

import skrank

LAYERS = [
    "_compile _validation _ragged _ordering _labelled _ids _run _judgments metrics _text",
    "_weighting",
    "_engine",
    "_models",
    "_fusion _feedback",
    "_retrieval _storage",
    "_tuning _comparison analysis plot",
    "io datasets",
    "distributed",
    "_cli __main__",
]
LEVEL = {name: level for level, names in enumerate(LAYERS) for name in names.split()}
PACKAGE = Path(skrank.__file__).parent


@pytest.mark.parametrize("part", LEVEL)
def test_a_layer_imports_only_from_those_before_it(part):
    files = [*PACKAGE.glob(f"{part}.py"), *PACKAGE.glob(f"{part}/**/*.py")]
    assert files
    for file in files:
        for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("skrank."):
                assert LEVEL[node.module.split(".")[1]] <= LEVEL[part], (file, node.module)


def test_every_module_has_a_layer():
    modules = {path.stem for path in PACKAGE.iterdir()} - {"__init__", "__pycache__", "py"}
    assert modules == set(LEVEL)


@pytest.mark.parametrize("name", skrank.__all__)
def test_public_names_are_documented(name):
    assert getattr(skrank, name).__doc__
    pages = (PACKAGE.parent / "docs").glob("*.md")
    assert any(name in page.read_text(encoding="utf-8") for page in pages)


@pytest.mark.parametrize(
    ("code", "unwanted"),
    [
        ("import skrank", "numpy sklearn"),
        (
            "from skrank import *; Retriever(BM25(), ['fox']).fit()",
            "dask ir_datasets ir_measures matplotlib numba optuna typer",
        ),
    ],
)
def test_heavy_libraries_wait_until_they_are_used(code, unwanted):
    report = f"{code}; import sys; print(*set({unwanted.split()}) & set(sys.modules))"
    result = subprocess.run([sys.executable, "-c", report], capture_output=True, text=True)
    assert (result.stdout.split(), result.stderr) == ([], "")
