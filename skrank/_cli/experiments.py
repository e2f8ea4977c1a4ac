"""The commands tune and compare, which need judged queries."""

import re
import sys
import warnings
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal, NamedTuple

from typer import Option

import skrank
from skrank._cli import options
from skrank._cli.inputs import BUILT_IN, fitted
from skrank._cli.options import AUTO, MAIN_MODELS
from skrank._cli.runs import read_grades, read_runs, unused
from skrank._cli.searching import save
from skrank._cli.terminal import emit, emit_json, note, working
from skrank._cli.topics import Judged

if TYPE_CHECKING:
    from skrank._cli.models import Model
    from skrank._retrievers.local import LocalRetriever

_LABELLED = re.compile(r"([^=(]+)=(.*)", re.S)
_TUNED = (
    "The model to tune, such as DirichletLM or recommended. 'auto' is a fusion of BM25, RM3 and "
    "latent semantic indexing. The default is BM25."
)
_MODELS = (
    "A model to compare, such as BM25, 'D2Q2(mu_d=500)' or recommended. NAME=MODEL names its row, "
    f"and 'auto' is a tuned fusion. The defaults are {', '.join(MAIN_MODELS)}."
)
_PRUNE = "Stop unpromising trials early, by successive halving."
_TIMEOUT = "Start no new trial after this many seconds."
_STORAGE = "Keep the study in this SQLite file or database URL, so that it can be resumed."
_STUDY = "The stored study's name. The default is a hash of the data, model and measure."
_INDEX = "Save the index with the tuned model in this folder."
_RUN = "Add a TREC run file to the comparison."
_TUNE = "Add a tuned row for each model, scored on queries that it was not tuned on."
_PLOT = "Save a plot in this file, such as plot.png or plot.pdf."
_TRAIN = "Tune on this data set instead of by cross-validation. It implies --tune."
_TRAIN_SPLIT = "Which qrels of the --train data sets to use. The default is --split."
_LEAVE_OUT = "Test on each data set after tuning on all the others. It implies --tune."
_BASELINE = "The row that the others are tested against. The default is the first."
_SAVE = "Save the tables, the settings and the runs in this folder."

PlotKind = Literal["differences", "intervals", "precision-recall"]


class _Collection(NamedTuple):
    name: str
    data: "skrank.Dataset"
    base: "LocalRetriever"
    """A retriever with the documents and the options applied, from which each model is built."""


def tune(
    inputs: Judged,
    datasets: options.DatasetNames = None,
    model: Annotated[str | None, Option("--model", "-m", metavar="MODEL", help=_TUNED)] = None,
    measure: Annotated[str, Option(metavar="NAME", help="The measure to maximise.")] = "MAP",
    grades: options.Grades = None,
    trials: options.Trials = 50,
    prune: Annotated[bool, Option("--prune", help=_PRUNE)] = False,
    timeout: Annotated[float | None, Option(metavar="SECONDS", min=0, help=_TIMEOUT)] = None,
    seed: options.Seed = 0,
    storage: Annotated[str | None, Option(metavar="PLACE", help=_STORAGE)] = None,
    study_name: Annotated[str | None, Option(metavar="NAME", help=_STUDY)] = None,
    output: Annotated[Path | None, Option("--output", "-o", metavar="DIR", help=_INDEX)] = None,
    format: options.Data = "text",
) -> None:
    """Tune a model's parameters on judged queries.

    The best model is printed in the form that --model takes. Given several data sets, it finds one
    setting for them all. Given any --field-weight, it also tunes the weights of all the fields.

    Example: skrank tune scipy-docs --model DirichletLM --trials 20
    """
    from optuna.pruners import SuccessiveHalvingPruner

    _check_measures([measure])
    sources = datasets or [BUILT_IN]
    if storage is not None:
        options.check_not_input(Path(storage.removeprefix("sqlite:///")), _files(inputs, sources))
    if output is not None and len(sources) > 1:
        raise ValueError("-o saves the index of one data set. Give the printed model to 'index'.")
    if output is not None:
        options.check_index_output(output, sources[0])
    chosen = _model(model)
    collections = _load([(inputs, source) for source in sources], chosen, grades)
    tuner = skrank.OptunaTuner(
        _by_corpus(collections, lambda base: fitted(chosen.over(base))),
        pruner=SuccessiveHalvingPruner() if prune else None,
        n_trials=trials,
        scoring=measure,
        random_state=seed,
        timeout=timeout,
        storage=storage,
        study_name=study_name,
        verbose=sys.stderr.isatty(),
    ).fit([each.data for each in collections])
    best = tuner.best_estimator_
    text = chosen.describe(best, tuner.best_params_)
    untuned = float(tuner.trials_.query("origin == 'as given'")["score"].max())
    note(
        f"{measure} went from {untuned:.4f} to {tuner.best_score_:.4f} on the queries that were "
        "tuned on. For a held-out figure, use 'skrank compare --tune'."
    )
    if format == "json":
        scores = {"score": tuner.best_score_, "untuned_score": untuned}
        by_field = getattr(best, "field_weights", None)
        weights = {} if by_field is None else {"field_weights": by_field}
        emit_json({"model": text, **weights, "measure": measure, **scores})
    else:
        emit(f"{text}\n")
    if output is not None:
        save(best, output)


def compare(
    report: options.Report,
    inputs: Judged,
    datasets: options.DatasetNames = None,
    model: Annotated[
        list[str] | None, Option("--model", "-m", metavar="MODEL", help=_MODELS)
    ] = None,
    run: Annotated[list[Path] | None, Option(metavar="FILE", help=_RUN)] = None,
    measure: options.Measures = None,
    grades: options.Grades = None,
    baseline: Annotated[list[str] | None, Option(metavar="NAME", help=_BASELINE)] = None,
    tune: Annotated[bool, Option("--tune", help=_TUNE)] = False,
    train: Annotated[list[str] | None, Option(metavar="DATASET", help=_TRAIN)] = None,
    train_split: Annotated[str | None, Option(metavar="NAME", help=_TRAIN_SPLIT)] = None,
    leave_one_out: Annotated[bool, Option("--leave-one-out", help=_LEAVE_OUT)] = False,
    trials: options.Trials = 50,
    folds: Annotated[int, Option(metavar="N", min=2, help="The number of folds for --tune.")] = 5,
    seed: options.Seed = 0,
    wide: Annotated[bool, Option("--wide", help="Give each data set a column.")] = False,
    output: Annotated[Path | None, Option("--output", "-o", metavar="DIR", help=_SAVE)] = None,
    plot: Annotated[Path | None, Option(metavar="FILE", help=_PLOT)] = None,
    plot_kind: Annotated[PlotKind, Option(help="What --plot shows.")] = "differences",
) -> None:
    """Compare models on judged queries, with significance tests.

    Example: skrank compare scipy-docs --model BM25 --model D2Q2 --tune
    """
    from skrank._cli.saved import open_without_ranker
    from skrank.datasets._dataset import renumbering

    sources, train = datasets or [BUILT_IN], train or []
    _check_measures(measure or [])
    report.check(wide, len(sources))
    if run and len(sources) > 1:
        raise ValueError("--run belongs to one data set, but there are several.")
    if leave_one_out and (train or len(sources) < 2):
        raise ValueError("--leave-one-out needs several data sets, and no --train.")
    if plot is not None and plot_kind == "intervals" and report.ci is None:
        raise ValueError("--plot-kind intervals needs --ci.")
    if output is not None:
        _check_folder(output, [*sources, *train])
    axes = None if plot is None else _axes_for(plot, _files(inputs, [*sources, *train], run or []))
    models = [(name, text, _model(text)) for name, text in map(_label, model or MAIN_MODELS)]
    for_training = replace(inputs, split=train_split or inputs.split)
    wanted = [*((inputs, s) for s in sources), *((for_training, s) for s in train)]
    collections = _load(wanted, models[0][2], grades)
    tested = collections[: len(sources)]
    _, data, base = tested[0]
    measures = measure or options.usual_measures(data.measures if len(tested) == 1 else None)

    systems: dict[str, Any] = {}
    for name, text, chosen in models:
        if text != AUTO:
            systems[unused(name, systems)] = _by_corpus(collections, partial(_untuned, chosen))
        if text == AUTO or tune or train or leave_one_out:
            tuner = _by_corpus(collections, partial(_tuner, chosen, trials, measures[0]))
            systems[unused(name if text == AUTO else f"{name} tuned", systems)] = tuner
    if not (model or inputs.passages or len(collections) > 1) and (
        saved := open_without_ranker(sources[0], inputs.custom or (), inputs.encoder)
    ):
        systems["saved"] = saved.set_params(group_by=base.group_by, exclude_self=base.exclude_self)
    runs = read_runs(run or [], inputs.encoding, data.query_ids, renumbering(data))
    for name, finished in runs.items():
        systems[unused(name, systems)] = finished

    warnings.filterwarnings("ignore", "Tuning was interrupted")  # Here Ctrl-C keeps nothing.
    with working("Comparing") as show:

        def progress(step: Any, done: int, total: int) -> None:
            show(f"{': '.join(step) if len(tested) > 1 else step} ({done + 1} of {total})")

        result = skrank.compare(
            systems,
            {each.name: each.data for each in tested} if len(tested) > 1 else data,
            measures=measures,
            baseline=baseline[0] if baseline and len(baseline) == 1 else baseline or None,
            **report.tests,
            train=[each.data for each in collections[len(sources) :]] or None,
            cv="collections" if leave_one_out else folds,
            random_state=seed,
            progress=progress,
        )
    report.print(result, wide)
    if output is not None:
        result.save(output)
        note(f"Saved the comparison in {output}")
    if plot is not None:
        result.plot(plot_kind.replace("-", "_"), ax=axes)
        axes.figure.savefig(plot.expanduser(), dpi=150)  # type: ignore[union-attr]
        note(f"Wrote the plot to {plot}")


def _load(
    wanted: Sequence[tuple[Judged, str]], model: "Model", grades: list[str] | None
) -> list[_Collection]:
    """Read each data set with its options, and give each a distinct name."""
    from skrank.datasets._dataset import regraded

    if len(wanted) > 1 and (wanted[0][0].queries or wanted[0][0].qrels):
        raise ValueError("--queries and --qrels belong to one corpus, but there are several.")
    names: dict[str, None] = {}
    for _, source in wanted:
        path = Path(source).expanduser()
        names[unused(path.resolve().name if path.is_dir() else source, names)] = None
    mappings, collections = read_grades(grades, list(names)), []
    for name, (inputs, source) in zip(names, wanted, strict=True):
        base, data = inputs.judged(source, model)
        if name in mappings:
            data.relevance = regraded(data.relevance, mappings[name])
            data.sources["grades"] = str(mappings[name])
        collections.append(_Collection(name, data, base))
    return collections


def _by_corpus(
    collections: Sequence[_Collection], make: Callable[["LocalRetriever"], Any]
) -> Callable[[Any], Any]:
    """Make a system for `compare`: a function from a data set's corpus to ``make(base)``."""
    bases = {id(each.data.corpus): each.base for each in collections}
    return lambda corpus: make(bases[id(corpus)])


def _untuned(model: "Model", base: "LocalRetriever") -> "LocalRetriever":
    # As in the other commands, a recipe sees no judgments unless it is tuned.
    return model.over(base).fit() if model.recipe else model.over(base)


def _tuner(model: "Model", trials: int, measure: str, base: "LocalRetriever") -> Any:
    return skrank.OptunaTuner(model.over(base), n_trials=trials, scoring=measure)


def _files(inputs: Judged, sources: Iterable[str], others: Iterable[Path] = ()) -> Iterable[Path]:
    return (f for s in sources for f in inputs.files(s, inputs.queries, inputs.qrels, *others))


def _check_folder(output: Path, sources: Iterable[str]) -> None:
    from skrank._comparison.folder import check_target

    target = output.expanduser().resolve()
    check_target(output.expanduser())
    if inside := [s for s in sources if target.is_relative_to(Path(s).expanduser().resolve())]:
        raise ValueError(f"{output} is inside {inside[0]}, and would be read as data next time.")


def _model(text: str | None) -> "Model":
    from skrank._cli.models import Model, parse_model
    from skrank._tuning import recipe

    return Model(recipe()) if (text or "").strip() == AUTO else parse_model(text)


def _label(text: str) -> tuple[str, str]:
    """Split NAME=MODEL. A model without a name is named by its own text."""
    if labelled := _LABELLED.fullmatch(text):
        return labelled[1].strip(), labelled[2].strip()
    return text.strip().removesuffix("()"), text.strip()


def _check_measures(measures: list[str]) -> None:
    from skrank.metrics._measures import cutoff

    for measure in measures:
        cutoff(measure)


def _axes_for(path: Path, inputs: Iterable[Path]) -> Any:
    """Make axes that need no display. This is done first, so that a bad path fails at once."""
    try:
        from matplotlib.figure import Figure
    except ImportError:
        raise ImportError("--plot needs matplotlib: pip install 'skrank[plot]'") from None
    options.check_output(path, inputs)
    figure = Figure(layout="constrained")
    if path.suffix[1:].lower() not in figure.canvas.get_supported_filetypes():
        raise ValueError(f"The name of a plot ends in .png, .pdf, .svg or the like; got {path}.")
    return figure.subplots()
