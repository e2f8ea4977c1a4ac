"""What users stored with the third release opens whole."""

import json
import pickle
import shutil
import zipfile

import pytest

from tests.released.ad052f0 import test_stored as second
from tests.released.ad052f0.collection import QRELS, TOPICS
from tests.released.third.make import FOLDER, answers, load, tuners

with zipfile.ZipFile(FOLDER / "stored.zip") as archive:
    ANSWERS = json.loads(archive.read("answers.json"))

pytestmark = second.pytestmark


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    folder = tmp_path_factory.mktemp("stored")
    shutil.unpack_archive(FOLDER / "stored.zip", folder)
    return folder


@pytest.mark.parametrize("name", ANSWERS["pickles"])
def test_a_pickle_answers_as_it_did(name, stored):
    # Earlier versions of these libraries cannot unpickle the objects of later ones.
    if "tuner" in name:
        pytest.importorskip("optuna", "5")
    if name.startswith(("comparison", "correlation")):
        pytest.importorskip("pandas", "3")
    unpickled = pickle.loads((stored / "pickles" / name).read_bytes())
    assert answers(name, unpickled) == second.about(ANSWERS["pickles"][name])


@pytest.mark.parametrize("name", ANSWERS["indexes"])
def test_a_saved_index_answers_as_it_did(name, stored):
    loaded = load(stored / "indexes" / name)
    assert answers(name, loaded) == second.about(ANSWERS["indexes"][name])


@pytest.mark.parametrize("name", ANSWERS["studies"])
def test_a_study_resumes(name, stored, tmp_path):
    study_name, values = ANSWERS["studies"][name]
    storage = shutil.copy(stored / "studies.db", tmp_path)
    study = tuners(storage, n_trials=3)[name].fit(TOPICS, QRELS).study_
    assert study.study_name == study_name
    assert [trial.values for trial in study.trials[:-1]] == values
