"""From text to counts of terms."""

from skrank._text.vectorizer import TextVectorizer

__all__ = ["TextVectorizer"]
