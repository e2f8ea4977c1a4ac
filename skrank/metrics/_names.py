"""Finding a measure in ir_measures by its name, and the provider that computes it."""

import ast
import re
from typing import TYPE_CHECKING, Any

from skrank._utils.validation import check_integer

if TYPE_CHECKING:
    from ir_measures import Measure, Provider

_OWN_FORM = re.compile(r"\s*(?P<name>\w+)\s*(?:\((?P<arguments>.*)\))?\s*(?:@(?P<at>.*))?", re.S)
_TREC_FORM = re.compile(r"[a-z]+(?:_[a-z]+)*(?:[._][0-9][0-9.,]*)?", re.I)


def parse(measure: Any) -> "Measure":
    """Look up a measure by its ir_measures name, in any case, or by its trec_eval name."""
    try:
        parsed = _named(measure) if isinstance(measure, str) else measure
        parsed.validate_params()
    except (AssertionError, AttributeError, SyntaxError, TypeError, ValueError) as error:
        cause = re.sub(r"invalid param (\w+)=<object.*", r"it needs a \1", str(error))
        raise ValueError(
            f"{measure!r} is not a measure ({cause}). Names are those of ir_measures, such as "
            "'AP', 'P@10', 'nDCG@10', 'RR' and 'R@100', or of trec_eval, such as 'ndcg_cut_10'; "
            "or 'GMAP'."
        ) from None
    for name in ("cutoff", "rel"):  # trec_eval would abort the process.
        check_integer(f"The {name} of {str(measure)!r}", parsed.params.get(name, 1))
    provider_of(parsed)
    return parsed


def _named(text: str) -> "Measure":
    # ir_measures.parse_measure (0.4.3) reads values with ast.Num, which Python 3.14 has removed.
    from ir_measures.measures import registry

    by_name = {name.lower(): measure for name, measure in registry.items()}
    by_name.pop("accuracy", None)  # In lower case it is scikit-learn's, which is another thing.
    form = _OWN_FORM.fullmatch(text)
    measure = form and (registry.get(form["name"]) or by_name.get(form["name"].lower()))
    if form is None or measure is None:
        return _of_trec_eval(text.strip())
    call = ast.parse(f"measure({form['arguments'] or ''})", mode="eval").body
    if not isinstance(call, ast.Call) or not isinstance(call.func, ast.Name) or call.args:
        raise ValueError("its arguments must be named, as in 'AP(rel=2)'")
    measure = measure(**{str(each.arg): _value(ast.unparse(each.value)) for each in call.keywords})
    return measure if form["at"] is None else measure @ _value(form["at"])


def _value(text: str) -> Any:
    try:
        return ast.literal_eval(text.strip())
    except (SyntaxError, ValueError):
        raise ValueError(f"{text!r} is not a number or another plain value") from None


def _of_trec_eval(text: str) -> "Measure":
    import ir_measures
    import pytrec_eval

    # parse_trec_measure ignores what follows a name, and prints if it is that of a whole set.
    if not _TREC_FORM.fullmatch(text) or text in pytrec_eval.supported_nicknames:
        raise ValueError("no single measure has this name")
    try:
        measures = ir_measures.parse_trec_measure(text)
    except ValueError:
        raise ValueError("ir_measures computes none of this name") from None
    if len(measures) > 1:
        raise ValueError(f"it stands for several; name each, as in '{measures[1]}'")
    return measures[0]


def provider_of(measure: "Measure") -> "Provider":
    """The provider that ir_measures would choose. If it has none, say how to get one."""
    import ir_measures

    providers = ir_measures.DefaultPipeline.providers
    able = [each for each in providers if each.supports(measure)]
    for provider in able:
        if provider.is_available():
            return provider
    if able:
        remedies = "; or ".join(each.install_instructions() or each.NAME for each in able)
        advice = f"To get one: {remedies}"
    elif "cutoff" in measure.SUPPORTED_PARAMS and any(p.supports(measure @ 10) for p in providers):
        advice = f"Try it with a cutoff, as in '{measure @ 10}'."
    else:
        advice = "Try it with other parameters."
    raise ValueError(f"No installed provider of ir_measures computes {str(measure)!r}. {advice}")
