"""The offsets in an original text of the characters of an edited one.

Folding changes a text's length: "ß" becomes "ss", and a soft hyphen is dropped. So the rules of
folding make every change through an editor. `Editor` only makes the change, and `OffsetTracker`
also records where each character came from, as a character filter does in Lucene.
"""

import re
import unicodedata
from collections.abc import Iterable, Iterator
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

Form = Literal["NFC", "NFD", "NFKC"]
_Edit = tuple[int, int, int]
"""The start and end of some characters, and the length of what replaces them."""

# An accent composes with the letter before it, which may be ASCII.
_BEYOND_ASCII = re.compile(r"[\x00-\x7f]?[^\x00-\x7f]+")


class Editor:
    """The changes that folding makes to a text."""

    def sub(self, pattern: re.Pattern[str], template: str, text: str) -> str:
        return pattern.sub(template, text)

    def replace(self, text: str, old: str, new: str) -> str:
        return text.replace(old, new)

    def casefold(self, text: str) -> str:
        return text.casefold()

    def normalize(self, form: Form, text: str) -> str:
        return unicodedata.normalize(form, text)


EDITOR = Editor()


class OffsetTracker(Editor):
    """Follows one text through its changes.

    A change that keeps the length moves no offset, so it need not be made through the tracker.
    """

    def __init__(self, text: str):
        # For each character of the edited text, and for its end, the offset in the original.
        self._origins = np.arange(len(text) + 1)

    def original(self, starts: ArrayLike, ends: ArrayLike) -> tuple[list[int], list[int]]:
        """Map spans of the edited text to the original. Dropped characters join the one before."""
        origins = self._origins
        last = origins[np.asarray(ends, np.intp) - 1]
        after = origins.searchsorted(last, "right")
        return origins[np.asarray(starts, np.intp)].tolist(), origins[after].tolist()

    def sub(self, pattern: re.Pattern[str], template: str, text: str) -> str:
        self._record(
            (*found.span(), len(found.expand(template))) for found in pattern.finditer(text)
        )
        return super().sub(pattern, template, text)

    def replace(self, text: str, old: str, new: str) -> str:
        if len(old) != len(new):
            self._record((*found.span(), len(new)) for found in re.finditer(re.escape(old), text))
        return super().replace(text, old, new)

    def casefold(self, text: str) -> str:
        folded = super().casefold(text)
        if len(folded) != len(text):
            lengths = map(len, map(str.casefold, text))
            self._origins = self._origins.repeat([*lengths, 1])
        return folded

    def normalize(self, form: Form, text: str) -> str:
        normal = super().normalize(form, text)
        if normal != text:
            self._record(_normalizing_edits(form, text))
        return normal

    def _record(self, edits: Iterable[_Edit]) -> None:
        copies = np.ones(len(self._origins), np.intp)
        for start, end, length in edits:
            if length != end - start:
                copies[start:end] = 0
                copies[start] = length
        self._origins = self._origins.repeat(copies)


def _normalizing_edits(form: Form, text: str) -> Iterator[_Edit]:
    """One edit for each shortest run of characters that is normalised independently."""
    for run in _BEYOND_ASCII.finditer(text):
        if unicodedata.is_normalized(form, run[0]):
            continue
        start = run.start()
        for end in range(start + 1, run.end() + 1):
            if end == run.end() or _is_boundary(form, text, start, end):
                yield start, end, len(unicodedata.normalize(form, text[start:end]))
                start = end


def _is_boundary(form: Form, text: str, start: int, at: int) -> bool:
    """Whether ``text[at]`` neither is a combining mark nor composes with ``text[start:at]``."""
    following = unicodedata.normalize(form, text[at])
    if unicodedata.combining(following[0]):
        return False
    before = unicodedata.normalize(form, text[start:at])
    return unicodedata.is_normalized(form, before + following)
