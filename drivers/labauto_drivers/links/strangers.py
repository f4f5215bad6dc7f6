"""Tells another instrument's answer to ``*IDN?`` from a reading that came late."""

import re

_QUOTED = re.compile(r'"[^"]*"')
_VALUE = re.compile(r"[-+.\d]*(?:E[-+]?\d+)? ?[kmu]?(?:V|A|W|s|Hz|Ohm|%)?|ON|OFF", re.IGNORECASE)


class Strangers:
    def __init__(self) -> None:
        self.last: str | None = None
        """What answered in the instrument's place, until the instrument itself does."""
        self._words: list[str] = []

    def hear(self, line: str) -> bool:
        """Whether this line, which is not the expected identity, is another."""
        if not line.isprintable():
            return False
        replies = [reply.strip() for reply in _QUOTED.sub("", line).split(";")]
        words = [each for each in replies if not all(_VALUE.fullmatch(x.strip()) for x in each.split(","))]
        # A bare word may be a setting, such as REMOTE. But a late reply comes only once.
        repeated, self._words = words == self._words, words
        if not words or (all(map(str.isalpha, words)) and not repeated):
            return False
        self.last = line[:120]
        return True

    def forget(self) -> None:
        self.last, self._words = None, []
