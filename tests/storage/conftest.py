import pytest

from skrank import BM25, Retriever
from tests.storage.samples import DOCUMENTS


@pytest.fixture
def retriever():
    return Retriever(BM25(), DOCUMENTS).fit()


@pytest.fixture
def path(tmp_path):
    return tmp_path / "index"


@pytest.fixture
def saved(retriever, path):
    retriever.save(path)
    return path
