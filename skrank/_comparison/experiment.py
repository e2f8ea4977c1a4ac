"""Running the systems of an experiment, one collection at a time."""

import secrets
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from string import ascii_lowercase
from typing import Any

import numpy as np
from numpy.typing import NDArray

from skrank._comparison.figures import MEAN, Design, Measured, Rankings, joined, judged, summaries
from skrank._comparison.held_out import Fold, Trained, check_apart, make_folds
from skrank._comparison.settings import Recorder, remade, versions
from skrank._comparison.significance import CORRECTIONS, TESTS
from skrank._comparison.systems import (
    chosen_by,
    fitted,
    fresh,
    needs_folds,
    needs_query_ids,
    read_systems,
    searcher_of,
    system_on,
)
from skrank._documents import Corpus
from skrank._ids import check_unique
from skrank._retrievers.access import searched_by
from skrank._run import Run, hits_of
from skrank._run.judgments import grades_by_document
from skrank._text import TextVectorizer
from skrank._tuning.queries import QuerySet
from skrank._tuning.transfer import JudgedCollection, as_collections, corpus_difference, corpus_of
from skrank._utils.output import report
from skrank._utils.validation import check_choice, check_integer, check_number
from skrank.metrics._evaluate import as_list
from skrank.metrics._measures import DEPTH, cutoff
from skrank.metrics._scorer import search

LEAVE_ONE_OUT = "collections"
_OPTIONS = ("test", "correction", "alpha", "ci", "k", "random_state")


def read_collections(queries: Any, y: Any) -> dict[Any, JudgedCollection | None]:
    """The collections by name. A single one has the key None, and plain queries the value None."""
    given = as_collections(queries)
    if (given is None) == (y is None):
        raise TypeError(
            "Give the queries and y, with one entry per query, or a Dataset alone. "
            "datasets.load makes a Dataset from a name or a folder."
        )
    if given is None or isinstance(queries, JudgedCollection):
        return {None: given[0] if given else None}
    if not isinstance(queries, Mapping):
        raise TypeError("Give several collections by name, as in {'cranfield': a, 'qmsum': b}.")
    check_unique(queries, "collection")
    if None in queries or MEAN in queries:
        raise ValueError(f"A collection cannot be named None or {MEAN!r}, as the table's mean is.")
    return dict(queries)


def read_train(train: Any) -> list[JudgedCollection]:
    if (collections := [] if train is None else as_collections(train)) is None:
        raise TypeError(f"train must be a Dataset or a list of them; got {train!r:.60}.")
    return collections


def asked_in(data: Any, queries: Any = None, y: Any = None, runs: Any = ()) -> QuerySet:
    return QuerySet.read(*((queries, y) if data is None else (data.topics, data.qrels)), runs)


@dataclass
class Experiment:
    """The arguments of `compare`, which `run` checks and carries out."""

    systems: Any
    queries: Any
    y: Any
    train: Any
    groups: Any
    measures: Any
    baseline: Any
    test: str
    correction: str | None
    alpha: float
    ci: float | None
    cv: Any
    k: Any
    random_state: Any
    progress: Callable[[Any, int, int], object] | None = None

    _recorder: Recorder = field(default_factory=Recorder)
    _trained: dict[Any, Trained] = field(default_factory=dict)
    """What each system has learnt on `train`. It is reused for every collection."""

    def run(self) -> tuple[Any, ...]:
        """Run the experiment, and return the arguments for a `Comparison`."""
        self._check()
        self._train_records = [self._record(data, asked_in(data)) for data in self.train]
        collections, values, records = {}, {}, {}
        for key, data in self._collections.items():
            with _noting("on the collection", key):
                collections[key], record = self._run_on(key, data)
                values[key] = collections[key].measured(self.measures)
            title = (getattr(data, "name", None) or "queries") if key is None else key
            records[str(title)] = record

        tuned = [
            name for name in self.systems if any(name in c.chosen for c in collections.values())
        ]
        design = Design(
            list(map(str, self.measures)), self.baseline, self.test, self.correction,
            float(self.alpha), self.ci and float(self.ci), tuned, self._held_out(records),
        )  # fmt: skip
        settings = {
            "measures": design.measures,
            "baseline": list(map(str, self.baseline)),
            **{name: self._recorder.value(getattr(self, name), name) for name in _OPTIONS},
            "cv": self._recorder.value(self.cv) if np.isscalar(self.cv) else "folds",
            "default_vectorizer": self._recorder.value(TextVectorizer()),
            "collections": records,
            "train": self._train_records,
            "versions": versions(),
        }
        tables = summaries(values, self.measures, design, self.random_state)
        return design, collections, values, tables, settings

    def _check(self) -> None:
        """Check the arguments before any work is done, and fill in their defaults."""
        self._collections = read_collections(self.queries, self.y)
        self.train = read_train(self.train)
        self.systems = read_systems(self.systems, len(self._collections))
        self.measures = list({str(each): each for each in as_list(self.measures)}.values())
        if not self.measures:
            raise ValueError("measures must name at least one measure, such as 'AP'.")
        deepest = max(DEPTH, *(cutoff(measure) or 0 for measure in self.measures))
        self.k = deepest if self.k is None else self.k
        check_integer("k", self.k)
        self.test = "randomisation" if self.test == "randomization" else self.test
        check_choice("test", self.test, TESTS)
        check_choice("correction", self.correction, CORRECTIONS)
        check_number("alpha", self.alpha, 0, 1, "()")
        if self.ci is not None:
            check_number("ci", self.ci, 0, 1, "()")
        if self.random_state is None:  # The settings need a seed to record.
            self.random_state = secrets.randbits(31)

        names = list(self.systems)
        given = names[0] if self.baseline is None else self.baseline
        given = given if isinstance(given, list) else [given]
        if not 0 < len(given) <= len(ascii_lowercase) or any(each not in names for each in given):
            raise ValueError(f"baseline must be one of the names {names}; got {self.baseline!r}.")
        self.baseline = list(dict.fromkeys(given))

        self._leaves_one_out = isinstance(self.cv, str) and self.cv == LEAVE_ONE_OUT
        if self._leaves_one_out and (len(self._collections) < 2 or self.train):
            raise ValueError(f"cv={LEAVE_ONE_OUT!r} needs several collections, and no train.")
        if self.train and (hasattr(self.cv, "split") or isinstance(self.cv, int)) and self.cv != 5:
            report("Systems are tuned and trained on train, so the folds are not used.")
        if self.groups is not None and (self._leaves_one_out or self.train):
            raise ValueError("groups are for folds of queries, but whole collections are held out.")
        for key, data in self._collections.items():
            has_groups = isinstance(self.groups, Mapping) and key in self.groups
            if self.groups is not None and key is not None and not has_groups:
                raise ValueError(f"groups must map each collection to its groups, {key!r} too.")
            if data is not None and (train := self._train_for(key)):
                check_apart(key, asked_in(data), corpus_of(data), train)

    def _train_for(self, key: Any) -> list[JudgedCollection]:
        if not self._leaves_one_out:
            return self.train
        return [data for other, data in self._collections.items() if data and other != key]

    def _record(self, data: JudgedCollection | None, asked: QuerySet) -> dict[str, Any]:
        return self._recorder.data(data, asked) | {"systems": {}}

    def _built(self, name: Any, data: JudgedCollection | None) -> Any:
        rebuild = None not in self._collections or bool(self.train)
        with _noting("with the system", name):
            return system_on(data, name, self.systems[name], rebuild)

    def _run_on(self, key: Any, data: JudgedCollection | None) -> tuple[Rankings, dict[str, Any]]:
        """Run every system on one collection. Return the runs, and its part of the settings."""
        systems = {name: self._built(name, data) for name in self.systems}
        runs = {name: system for name, system in systems.items() if isinstance(system, Run)}
        if self.queries is None and len(runs) < len(systems):
            name = next(name for name in systems if name not in runs)
            raise ValueError(f"The system {name!r} is not a finished run, so it needs the queries.")
        asked = asked_in(data, self.queries, self.y, runs.values())
        scored, train = asked.judged(), self._train_for(key)
        chosen: dict[Any, list[Any]] = {name: [] for name in systems if needs_folds(systems[name])}
        for name in chosen if data is None else ():  # Each system has its own corpus.
            check_apart(key, asked, searched_by(searcher_of(systems[name])), train)
        folds = self._folds(key, asked) if chosen and not train else []
        scored = folds[0][1] if len(folds) == 1 else scored
        for name in runs:
            systems[name] = asked.rankings(name, runs[name], scored)
        record = self._record(data, asked)
        query_ids = [asked.ids[position] for position in scored]

        steps = [(n, f) for n in systems for f in (n in chosen and folds) or [(scored[:0], scored)]]
        parts: dict[Any, list[Run]] = {name: [] for name in systems}
        for done, (name, (tuning, held_out)) in enumerate(steps):
            self._advance(key, name, done, len(steps))
            system, with_ids = systems[name], needs_query_ids(systems[name])
            with _noting("with the system", name):
                if not parts[name]:
                    record["systems"][str(name)] = self._recorder.system(
                        name, system, self.random_state
                    )
                if name in runs:
                    parts[name].append(system)
                    continue
                if name not in chosen:
                    system = fitted(system)
                elif train:
                    system, params = self._trained_elsewhere(name, system, data, train)
                else:
                    system = fresh(system, self.random_state).fit(*asked.take(tuning, with_ids))
                    params = chosen_by(system)
                if name in chosen:
                    chosen[name].append(params)
                parts[name].append(search(system, asked.take(held_out, with_ids)[0], self.k))

        by_fold = np.argsort(np.concatenate([test for _, test in folds] or [scored]))
        for name, own in parts.items():
            runs[name] = joined(own, by_fold if len(own) > 1 else np.arange(len(scored)), query_ids)
        runs = {name: runs[name] for name in systems}
        queries, y = asked.take(scored)
        judgments = judged(runs, y)
        listed = queries if type(queries) is list else [None] * len(scored)
        texts = [query if isinstance(query, str) else None for query in listed]
        qrels = grades_by_document(y, hits_of(next(iter(runs.values()))).ids)
        record["folds"] = [
            {"train": _names(asked, tuning), "test": _names(asked, test)} for tuning, test in folds
        ]
        record["chosen"] = {
            str(name): [{k: self._recorder.value(v, k) for k, v in each.items()} for each in own]
            for name, own in chosen.items()
        }
        return Rankings(query_ids, texts, qrels, runs, judgments, chosen), record

    def _folds(self, key: Any, asked: QuerySet) -> list[Fold]:
        if isinstance(self.cv, Iterator):  # It is read once for each collection.
            self.cv = list(self.cv)
        cv = self.cv[key] if isinstance(self.cv, Mapping) else self.cv
        groups = self.groups if key is None or self.groups is None else self.groups[key]
        return make_folds(cv, groups, asked.ids, asked.judged(), self.random_state)

    def _trained_elsewhere(
        self, name: Any, system: Any, data: JudgedCollection | None, train: list[JudgedCollection]
    ) -> tuple[Any, dict[str, Any]]:
        """Fit the system for `data` with the parameters chosen on `train`, and return both."""
        seed = self.random_state
        if self._leaves_one_out or name not in self._trained:
            built = [self._built(name, each) for each in train]
            for record, each in zip(self._train_records, built, strict=False):
                record["systems"][str(name)] = self._recorder.system(name, each, seed)
            alone = len(train) == len(self._collections) == 1
            if alone and data and corpus_difference(corpus_of(train[0]), corpus_of(data)) is None:
                # Two splits of one corpus need no transfer, so any kind of system will do.
                asked, system = asked_in(train[0]), fresh(system, seed)
                system.fit(*asked.take(asked.judged(), needs_query_ids(system)))
                return system, chosen_by(system)
            self._trained[name] = Trained.on(train, built, seed)
        return self._trained[name].applied_to(system), self._trained[name].chosen

    def _advance(self, key: Any, name: Any, done: int, total: int) -> None:
        if self.progress is not None and key is None:
            self.progress(name, done, total)
        elif self.progress is not None:
            pairs = [(each, system) for each in self._collections for system in self.systems]
            self.progress((key, name), pairs.index((key, name)), len(pairs))

    def _held_out(self, records: Mapping[str, Any]) -> str:
        """The words that follow "Tuned" under the table."""
        if self._leaves_one_out:
            return "on the other collections"
        if self.train:
            names = [getattr(data, "name", None) for data in self.train]
            return f"on {', '.join(map(str, names)) if all(names) else 'the training data'}"
        n_folds = max(len(record["folds"]) for record in records.values())
        if n_folds == 1:
            return "on the training queries, with every system scored on the test queries"
        return f"in {n_folds} folds and scored on the held-out queries"


def experiment_of(
    result: Measured, queries: Any, y: Any, train: Any, custom: Mapping[str, Any]
) -> Experiment:
    """Rebuild the experiment from the settings of `result`. The data must be unchanged."""
    if not (settings := result.settings):
        raise ValueError("This comparison is from a release that recorded no settings.")
    collections, trained_on, recorder = read_collections(queries, y), read_train(train), Recorder()
    if len(trained_on) != len(settings["train"]):
        raise ValueError(
            f"Pass the data sets that the experiment was trained on as train=. It had "
            f"{len(settings['train'])}, and this call has {len(trained_on)}."
        )
    if set(collections) != set(result._collections):
        names = list(result._collections) if result._is_pooled else "one collection with no name"
        raise ValueError(f"The experiment ran on {names}.")
    collections = {key: collections[key] for key in result._collections}
    datasets = [*collections.values(), *trained_on]
    records = [*settings["collections"].values(), *settings["train"]]
    finished, folds = [each.runs for each in result._collections.values()], []
    for data, record in zip(datasets, records, strict=True):
        asked = asked_in(data, queries, y, finished[0].values())
        now = recorder.data(data, asked)
        changed = [
            part for part, then in record["digest"].items() if now["digest"].get(part) != then
        ]
        if changed:
            raise ValueError(
                f"{data or 'The data'} differs from the record in its {' and '.join(changed)}."
            )
        position_of = {str(id_): position for position, id_ in enumerate(asked.ids)}
        splits = (fold.values() for fold in record.get("folds", ()))
        folds.append([[[position_of[id_] for id_ in ids] for ids in split] for split in splits])

    own = [corpus_of(data) for data in datasets if data]
    corpora = {recorder.corpus(c): c for c in (*own, *custom.values()) if isinstance(c, Corpus)}

    def system(name: Any, number: int) -> Any:
        record = records[number]["systems"][str(name)]
        return finished[number][name] if "run" in record else remade(record, custom, corpora)

    def factory(name: Any) -> Callable[[Corpus], Any]:
        built = {id(c): n for n, c in enumerate(own) if str(name) in records[n]["systems"]}
        return lambda corpus: system(name, built[id(corpus)])

    systems = {name: factory(name) if y is None else system(name, 0) for name in result._names}
    recorded = dict(zip(collections, folds, strict=False))
    cv = LEAVE_ONE_OUT if settings["cv"] == LEAVE_ONE_OUT else recorded
    options = {name: remade(settings[name], custom, {}) for name in _OPTIONS}
    return Experiment(
        systems, collections if result._is_pooled else queries, y, train, groups=None,
        measures=settings["measures"], baseline=result._design.baselines, cv=cv, **options,
    )  # fmt: skip


def _names(asked: QuerySet, positions: Sequence[int] | NDArray) -> list[str]:
    return [str(asked.ids[position]) for position in positions]


@contextmanager
def _noting(where: str, name: Any) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        if name is not None:
            error.add_note(f"This happened {where} {name!r}.")
        raise
