"""Rewording the library's messages, so that they name options instead of Python arguments."""

import re
from collections.abc import Collection

_RENAMED = {
    "the queries' id_field": "--query-id-field",
    "the queries' text_field": "--query-field",
    "the queries' format": "--query-format",
    "the documents' format": "--corpus-format",
    "the split": "--split",
    "its encoding": "--encoding",
    "cv": "--folds",
}
_CUSTOM = re.compile(r"load\(path, custom=\{.*\}\)")
_GRADES = re.compile(r"--grades (\{[-\d:, ]+\})")
_ARGUMENT = re.compile(
    r"""(?<!\w)(?:'[^']*'|"[^"]*")"""  # A quoted value is the user's own, and stays.
    rf"|(?<![\w/\\.-])(?P<name>{'|'.join(_RENAMED)}|[a-z]+(?:_[a-z]+)+|[a-z]+(?==)"
    r"|^[a-z]+(?= must | is not | does not apply))"
    r"(?![\w/\\:-]|\.\w|, line )(?:=True\b|(?P<equals>=?))"
)


def in_options(message: str, options: Collection[str]) -> str:
    """Replace each argument in `message` with its flag, if the flag is among `options`."""

    def spelt(match: re.Match[str]) -> str:
        name = match["name"] or ""
        option = _RENAMED.get(name, f"--{name.replace('_', '-')}")
        return option + " " * bool(match["equals"]) if option in options else match[0]

    def custom(match: re.Match[str]) -> str:
        names = re.findall(r"'([^']*)': \.\.\.", match[0])
        if len(names) == 1 and "which was 'SentenceTransformer'" in message:
            return "--encoder MODEL"
        return " ".join(f"--custom {name}=MODULE:OBJECT" for name in names)

    message = _ARGUMENT.sub(spelt, _CUSTOM.sub(custom, message))
    return _GRADES.sub(r"--grades '\1', or with several data sets --grades 'NAME=\1'", message)
