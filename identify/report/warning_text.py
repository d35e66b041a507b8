"""Drops the sentences that a warning shares with an earlier one of the same code."""

import logging
import re
from collections.abc import Iterable
from typing import Any


class SeenSentences:
    """The sentences already shown, for each warning code."""

    def __init__(self) -> None:
        self._sentences: set[tuple[str, str]] = set()

    def without_repeats(self, code: str, message: str) -> str:
        """The first sentence, which says what and where, and those of the rest that are new."""
        first, *rest = re.split(r"(?<=\.) (?=[A-Z])", message)
        fresh = [sentence for sentence in rest if (code, sentence) not in self._sentences]
        self._sentences.update((code, sentence) for sentence in rest)
        return " ".join([first, *fresh])


def merged_warnings(warnings: Iterable[Any]) -> dict[str, list[str]]:
    """The messages of notices, or of a record's warnings, by code and with no sentence said twice."""
    merged: dict[str, list[str]] = {}
    seen = SeenSentences()
    for warning in warnings:
        merged.setdefault(warning.code, []).append(seen.without_repeats(warning.code, warning.message))
    return merged


class WithoutRepeats(logging.Formatter):
    def __init__(self) -> None:
        super().__init__()
        self._seen = SeenSentences()

    def format(self, record: logging.LogRecord) -> str:
        text = super().format(record)
        if warning := re.match(r"warning\[(\w+)\]: ", text):
            return self._seen.without_repeats(warning[1], text)
        return text
