import warnings

import pytest


@pytest.fixture(autouse=True)
def no_unexpected_warning():
    """A reader's warning is part of its result, so a test has to ask for it."""
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        yield


@pytest.fixture
def write(tmp_path):
    def write(name, content):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write
