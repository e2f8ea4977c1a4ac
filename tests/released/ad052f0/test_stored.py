"""What users stored with the second release opens whole."""

import copy
import io
import json
import pickle
import shutil
import zipfile
from contextlib import nullcontext

import joblib
import pytest
import Stemmer
from sklearn.base import BaseEstimator, clone
from sklearn.linear_model import LogisticRegression

from skrank import Retriever
from skrank.distributed import ShardedRetriever
from tests.distributed import conftest
from tests.released.ad052f0.answers import answers, searches
from tests.released.ad052f0.collection import QUERIES, RELEVANT
from tests.released.ad052f0.make import FOLDER, load, tuners

ANSWERS = json.loads((FOLDER / "answers.json").read_bytes())
PICKLES, INDEXES, STUDIES = (ANSWERS[part] for part in ("pickles", "indexes", "studies"))

pytestmark = pytest.mark.filterwarnings(
    "ignore:.*stemmed by PyStemmer",
    "ignore::sklearn.exceptions.InconsistentVersionWarning",
    # The release gave these two warnings too.
    "ignore:BM25 is a model of counts, and with use_idf",
    "ignore:An index holds no pickle",
)

client = conftest.client


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    folder = tmp_path_factory.mktemp("saved")
    shutil.unpack_archive(FOLDER / "saved.zip", folder)
    return folder


def require_stemmer(name):
    if "persian" in name and "persian" not in Stemmer.algorithms():
        pytest.skip("this PyStemmer is older than the one that the fixture was made with")


def unpickled(name):
    require_stemmer(name)
    if "learning foreign" in name:  # An earlier scikit-learn cannot use a later one's model.
        pytest.importorskip("sklearn", "1.8")
        if "alpha" in LogisticRegression().get_params():
            pytest.skip("scikit-learn 1.10 cannot use a LogisticRegression that 1.9 pickled")
    if "tuner" in name:  # It holds a sampler of Optuna 5, which no earlier Optuna can unpickle.
        pytest.importorskip("optuna", "5")
    if name.startswith(("comparison", "correlation")):  # The same goes for pandas's tables.
        pytest.importorskip("pandas", "3")
    with zipfile.ZipFile(FOLDER / "pickles.zip") as archive:
        content = archive.read(name)
    return joblib.load(io.BytesIO(content)) if name.endswith(".joblib") else pickle.loads(content)


def about(expected):
    """The same answers, with a tolerance on every float."""
    if isinstance(expected, dict):
        return {key: about(value) for key, value in expected.items()}
    if isinstance(expected, list):
        return list(map(about, expected))
    return pytest.approx(expected, rel=1e-5, abs=1e-4) if isinstance(expected, float) else expected


@pytest.mark.parametrize("name", [name for name in PICKLES if "sharded" not in name])
def test_a_pickle_answers_as_it_did(name):
    stored = unpickled(name)
    again = pickle.loads(pickle.dumps(stored))
    if isinstance(stored, BaseEstimator):
        assert clone(stored).get_params().keys() == stored.get_params().keys()
    for each in stored, again:
        now, then = answers(name, each), copy.deepcopy(PICKLES[name])
        if name == "changed/encoder.pickle":
            # The release ranked the empty document first for one query. It is no longer found.
            for new, old in zip(_runs(now), _runs(then), strict=True):
                assert old[3].pop(0)[0] == "'empty'"
                del new[3][-1]
        assert now == about(then)


def _runs(answer):
    return answer["refitted"]["run"], answer["refitted"]["updated"]["run"]


@pytest.mark.parametrize("name", [name for name in PICKLES if "sharded" in name])
def test_an_unpickled_sharded_retriever_fits_as_it_did(name, client):
    with unpickled(name).set_params(client=client) as retriever:
        assert answers(name, retriever) == about(PICKLES[name])


@pytest.mark.parametrize(
    "name", [name for name in PICKLES if name.startswith(("retriever", "foreign"))]
)
def test_an_unpickled_retriever_can_be_saved(name, tmp_path):
    retriever = unpickled(name)
    retriever.save(tmp_path)
    loaded = load(name.partition(".")[0], tmp_path, type(retriever).__name__)
    expected = PICKLES[name]
    found = answers(name, loaded)
    for part in "run", "updated":
        assert found[part] == about(expected[part])


@pytest.mark.parametrize("name", ["texts", "grouped", "fusion", "own class", "dense", "hybrid"])
def test_a_clone_of_an_unpickled_retriever_has_its_updates(name):
    retriever = unpickled(f"retriever/unmerged {name}.pickle")
    assert searches(clone(retriever).fit()) == about(searches(retriever))


@pytest.mark.parametrize("name", [name for name in INDEXES if "sharded" not in name])
def test_a_saved_index_answers_as_it_did(name, saved):
    require_stemmer(name)
    loaded = load(name, saved / name, ANSWERS["classes"][name])
    assert answers(name, loaded) == about(INDEXES[name])


@pytest.mark.parametrize("name", [name for name in INDEXES if "sharded" in name])
def test_saved_shards_answer_as_they_did(name, saved, client):
    with ShardedRetriever.load(saved / name, client=client) as loaded:
        assert answers(name, loaded) == about(INDEXES[name])


@pytest.mark.parametrize("name", STUDIES)
def test_a_study_resumes(name, saved, tmp_path):
    storage = shutil.copy(saved / "studies.db", tmp_path)
    changed = name == "vectorizer code"  # That tokenizer no longer drops stop words.
    with pytest.warns(UserWarning, match="earlier release") if changed else nullcontext():
        tuner = tuners(storage, n_trials=3)[name].fit(QUERIES, RELEVANT)
    study_name, scores = STUDIES[name]
    assert tuner.study_.study_name == study_name
    assert tuner.trials_["score"].tolist()[:-1] == scores


@pytest.mark.parametrize("name", ["vectorizer code", "vectorizer greek"])
def test_a_study_resumes_with_a_retriever_that_keeps_its_analysis(name, saved, tmp_path):
    retriever = Retriever.load(saved / "retriever" / name)
    assert retriever.vectorizer.analysis_version == 1
    tuner = tuners(shutil.copy(saved / "studies.db", tmp_path), n_trials=3)[name]
    tuner.set_params(estimator=retriever).fit(QUERIES, RELEVANT)
    assert tuner.study_.study_name == STUDIES[name][0]


def test_a_saved_index_takes_the_latest_analysis_on_request(saved):
    retriever = Retriever.load(saved / "retriever" / "vectorizer code")
    assert retriever.search("none zzz") == []
    retriever.set_params(vectorizer__analysis_version=None).fit()
    assert retriever.predict(["none"]).tolist() == ["code"]
