"""The options that several commands share, and the checks of their output paths."""

import dataclasses
import functools
import inspect
from collections.abc import Callable, Iterable
from contextlib import nullcontext
from pathlib import Path
from typing import Annotated, Any, Literal

from typer import Argument, Option

import skrank
from skrank._cli.terminal import announcing_compilation, emit

AUTO, RECOMMENDED = "auto", "recommended"
MEASURES = ("MAP", "P@10", "nDCG@10")
MAIN_MODELS = {
    "BM25": "BM25",
    "LM": "DirichletLM",
    "TF-IDF": "TfIdf",
    "LM+TF-IDF": (
        'ScoreFusion([("lm", DirichletLM), ("tf", TfIdf)], norm="max", pool="intersection")'
    ),
    "D2Q2": "D2Q2",
}


_CORPUS = "A file or folder of documents, a saved index, or a data set such as scipy-docs."
_DATASET = (
    "A folder of documents, queries and qrels, or an ir_datasets id such as vaswani. The default "
    "is scipy-docs, which needs no download."
)
_MODEL = (
    "The ranking model, written as in Python: BM25, 'D2Q2(mu_d=500)', 'RM3(BM25)' or recommended. "
    "The default is the model of a saved index, or else BM25."
)
_WHERE = "Keep only the documents that meet a condition, such as 'price<50' or 'size in S,M'."
_MEASURE = (
    "A measure, named as in ir_measures or trec_eval. The defaults are MAP, P@10, nDCG@10 and the "
    "data set's official measures."
)
_GRADES = (
    "Replace the grades of the judgments, as in '{1: 4, 4: 1}'. With several data sets, write "
    "'NAME={1: 4, 4: 1}'."
)
_RUN_FILE = "Write the run to this file instead of standard output."
_ENCODING = "The text encoding of the input files. By default it is detected."
_SPLIT = "Which qrels to use if the folder has several. The default is test, or else dev."
_TEST = "The paired significance test: t, wilcoxon, randomisation or bootstrap."
_CORRECTION = "The correction for multiple tests: holm, bonferroni, fdr_bh or none."
_CI = "Add confidence intervals at this level, such as 0.95."
_PER_QUERY = "Print the values for each query instead of the means."
_DIGITS = "The number of decimal places. The default is 4."
_BEST = "Make each measure's best value bold. It needs markdown, latex or html."
_MARKS = "Mark significant differences with stars, or with arrows that point up or down."

CorpusName = Annotated[str, Argument(metavar="CORPUS", help=_CORPUS)]
DatasetNames = Annotated[list[str] | None, Argument(metavar="DATASET", help=_DATASET)]
Model = Annotated[str | None, Option("--model", "-m", metavar="MODEL", help=_MODEL)]
Measures = Annotated[list[str] | None, Option("--measure", metavar="NAME", help=_MEASURE)]
Depth = Annotated[int, Option("-k", metavar="N", min=1, help="The maximum hits per query.")]
Where = Annotated[list[str] | None, Option(metavar="CONDITION", help=_WHERE)]
AllTerms = Annotated[bool, Option("--all-terms", help="Require every query term in each hit.")]
Tag = Annotated[str, Option(metavar="WORD", help="The run's name, for the file's last column.")]
RunFile = Annotated[Path | None, Option("--output", "-o", metavar="FILE", help=_RUN_FILE)]
Data = Annotated[Literal["text", "json"], Option("--format", help="How to print the result.")]
Grades = Annotated[list[str] | None, Option(metavar="MAP", help=_GRADES)]
Encoding = Annotated[str | None, Option(metavar="NAME", help=_ENCODING)]
Split = Annotated[str | None, Option(metavar="NAME", help=_SPLIT)]
Trials = Annotated[int, Option(metavar="N", min=1, help="The number of settings to try in tuning.")]
Seed = Annotated[int, Option(metavar="N", min=0, max=2**32 - 1, help="The random seed.")]
TableFormat = Literal["text", "csv", "json", "markdown", "latex", "html"]


@dataclasses.dataclass
class Report:
    """Significance tests and the table."""

    test: Annotated[str, Option("--test", metavar="NAME", help=_TEST)] = "t"
    correction: Annotated[str, Option(metavar="NAME", help=_CORRECTION)] = "holm"
    alpha: Annotated[float, Option(metavar="X", help="The significance level.")] = 0.05
    ci: Annotated[float | None, Option("--ci", metavar="X", help=_CI)] = None
    per_query: Annotated[bool, Option("--per-query", help=_PER_QUERY)] = False
    format: Annotated[TableFormat, Option("--format", help="How to print the table.")] = "text"
    digits: Annotated[int | None, Option(metavar="N", min=0, max=17, help=_DIGITS)] = None
    mark_best: Annotated[bool, Option("--mark-best", help=_BEST)] = False
    marks: Annotated[str, Option(metavar="NAME", help=_MARKS)] = "stars"

    def check(self, wide: bool = False, n_collections: int = 1) -> None:
        from skrank._comparison.report import check_style

        by_collection = n_collections > 1 and not self.per_query
        check_style(self.format, self.digits, self.mark_best, self.marks, wide, by_collection)

    @property
    def tests(self) -> dict[str, Any]:
        """The arguments for `compare`."""
        correction = or_none(self.correction)
        return {"test": self.test, "correction": correction, "alpha": self.alpha, "ci": self.ci}

    def print(self, result: "skrank.Comparison", wide: bool = False) -> None:
        style = {key: getattr(self, key) for key in ("per_query", "digits", "mark_best", "marks")}
        emit(result.render(self.format, wide=wide, **style))


def check_index_output(output: Path, corpus: str) -> None:
    """Refuse a folder that an index may not replace, or that lies among the documents."""
    from skrank._storage.folder import check_target

    check_target(output.expanduser())
    source, target = Path(corpus).expanduser().resolve(), output.expanduser().resolve()
    if source.exists() and target in source.parents:
        raise ValueError(
            f"{corpus} is inside {output}, which is to be replaced. Move it out first."
        )
    if source in target.parents and not output.name.startswith("."):
        raise ValueError(
            f"{output} is inside {corpus}, and would be read as documents next time. Save it "
            "elsewhere, or begin its name with a dot."
        )


def usual_measures(official: Iterable[str] | None) -> list[str]:
    """The default measures, followed by a data set's official measures."""
    return list(dict.fromkeys([*MEASURES, *("MAP" if m == "AP" else m for m in official or ())]))


def or_none(word: str) -> str | None:
    return None if word.lower() == "none" else word


def check_output(path: Path | None, inputs: Iterable[Path]) -> None:
    """Check that an output file can be written, before any work is done."""
    if path is None:
        return
    if path.expanduser().is_dir():
        raise IsADirectoryError(f"{path} is a folder; name a file to write.")
    if not path.expanduser().parent.is_dir():
        raise FileNotFoundError(f"Cannot write {path}: there is no folder {path.parent}.")
    check_not_input(path, inputs)


def check_not_input(path: Path, inputs: Iterable[Path]) -> None:
    """Refuse to overwrite an input file, even through another name or a link."""
    if not path.expanduser().is_file():
        return
    for source in map(Path.expanduser, inputs):
        if source.is_file() and source.samefile(path.expanduser()):
            raise FileExistsError(f"{path} is one of the inputs; name another file to write.")


def with_option_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Expand each dataclass parameter of a command into one option per field.

    In the help, a field is listed under the docstring of the class that defines it.
    """
    own, shared, groups, headings = [], [], {}, {}
    for parameter in inspect.signature(command).parameters.values():
        group: Any = parameter.annotation
        if not dataclasses.is_dataclass(parameter.annotation):
            own.append(parameter)
            continue
        groups[parameter.name] = group
        for field in inspect.signature(group).parameters.values():
            shared.append(field.replace(kind=field.KEYWORD_ONLY))
            owner = next(cls for cls in group.__mro__ if field.name in inspect.get_annotations(cls))
            headings[field.name] = str(owner.__doc__).rstrip(".")

    @functools.wraps(command)
    def run(**arguments: Any) -> None:
        for name, group in groups.items():
            fields = dataclasses.fields(group)
            arguments[name] = group(**{field.name: arguments.pop(field.name) for field in fields})
        # Only a command that reads documents can need the compiled kernels.
        with announcing_compilation() if "inputs" in groups else nullcontext():
            command(**arguments)

    vars(run).update(__signature__=inspect.Signature([*own, *shared]), headings=headings)
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in (*own, *shared)}
    return run
