import os
import shutil
import tempfile
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from skrank._search import scorer
from skrank._text import counting

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


def pytest_configure(config):
    # ir_datasets writes to its home, and must never touch the user's own.
    home = tempfile.TemporaryDirectory(prefix="ir_datasets-")
    config.add_cleanup(home.cleanup)
    os.environ["IR_DATASETS_HOME"] = home.name
    os.environ["MPLBACKEND"] = "Agg"
    # LangChain would send its traces to a service if a developer's shell said so.
    for name in "TRACING", "TRACING_V2":
        os.environ[f"LANGSMITH_{name}"] = "false"
        os.environ.pop(f"LANGCHAIN_{name}", None)
    # Most collections here are small, and would else never reach the compiled code.
    counting.JIT_THRESHOLD.end()
    scorer.JIT_THRESHOLD.end()


@pytest.fixture(scope="session")
def test_data():
    """The folder that holds collections/, formats/ and ir_datasets_home/."""
    if "SKRANK_TEST_DATA" not in os.environ:
        pytest.skip("SKRANK_TEST_DATA does not name the folder of judged collections")
    return Path(os.environ["SKRANK_TEST_DATA"])


@pytest.fixture(scope="session")
def ir_datasets_home(test_data):
    """Make vaswani, cranfield and beir/scifact/test load with no network."""
    source, home = test_data / "ir_datasets_home", Path(os.environ["IR_DATASETS_HOME"])
    for file in filter(Path.is_file, source.rglob("*")):
        copy = home / file.relative_to(source)
        copy.parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(file, copy)
    return home
