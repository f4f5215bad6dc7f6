"""A plan's open question, and the answer that any process may give to it.

Whoever creates ``answers/ID.json`` has answered. The run creates it itself when it stops waiting, so of
two that answer at once, or one that answers as the time runs out, exactly one is told that it counted.
"""

import contextlib
import json
import math
import re
import time
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, Literal

from labauto.errors import InputError
from labauto.records.files import read_replaced, remove, replace_text
from labauto.text import LONGEST_NAME, one_line, require_identifier

QUESTION_FILE, _ANSWERS, _WATCHED_FILE = "question.json", "answers", ".watched"
_FRESH_S = 5.0
"""A run renews its question, and a console its mark, several times within this."""
_WORDS = {"y": True, "yes": True, "true": True, "n": False, "no": False, "false": False}
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")
_TOO_LATE = "That question is no longer open: it has been answered, or the run has stopped waiting."

Value = bool | float | str


@dataclass(frozen=True)
class Question:
    id: int
    text: str
    kind: Literal["confirm", "number", "text"]
    unit: str = ""
    min: float | None = None
    max: float | None = None
    default: Value | None = None

    @property
    def hint(self) -> str:
        """What may be entered, in a few words."""
        if self.kind == "confirm":
            return "yes or no"
        bounds = (("at least", self.min), ("at most", self.max))
        limits = [f"{word} {bound:.12g}" for word, bound in bounds if bound is not None]
        return ", ".join([f"in {self.unit}" if self.unit else self.kind, *limits])

    def parse(self, entered: str) -> Value:
        entered = entered.strip()
        shown = repr(one_line(entered, 40))
        if self.kind == "confirm":
            if entered.lower() not in _WORDS:
                raise InputError(f"{shown} is neither yes nor no. Enter one of them.")
            return _WORDS[entered.lower()]
        if not entered:
            raise InputError("The answer is empty. Enter one.")
        require_identifier(entered, "The answer")
        if self.kind == "text":
            return entered
        digits = entered.removesuffix(self.unit).strip()
        if not (_NUMBER.fullmatch(digits) and math.isfinite(value := float(digits))):
            raise InputError(f"{shown} is not a number. Enter one such as 12.5 ({self.hint}).")
        if (self.min is not None and value < self.min) or (self.max is not None and value > self.max):
            raise InputError(f"{shown} is out of range. Enter it again ({self.hint}).")
        return value


def read_question(folder: Path) -> dict[str, Any] | None:
    """The fields of the question that is open, with ``hint`` and ``left_s``."""
    if (found := _open_question(folder)) is None:
        return None
    question, left_s = found
    return {**asdict(question), "hint": question.hint, "left_s": left_s}


def give_answer(folder: Path, id: int | str, value: str, by: str) -> None:
    """Raises ``InputError`` if the answer is not valid, or not the first."""
    found = _open_question(folder)
    if found is None or str(found[0].id) != str(id):
        raise InputError(_TOO_LATE)
    found[0].parse(value)
    try:
        first = claim(folder, found[0], value, by)
    except OSError as error:
        raise InputError(f"{folder}: cannot store the answer ({error.strerror}). Use the terminal.") from None
    if not first:
        raise InputError(_TOO_LATE)


def mark_watched(results: Path) -> None:
    """A console calls this at least once a second while a page is open, so that runs wait for an answer."""
    with contextlib.suppress(OSError):
        (results / _WATCHED_FILE).touch()


def is_watched(results: Path) -> bool:
    try:
        return abs(_age_s(results / _WATCHED_FILE)) < _FRESH_S
    except OSError:
        return False


def post(folder: Path, question: Question, left_s: float) -> None:
    replace_text(folder / QUESTION_FILE, json.dumps({**asdict(question), "left_s": left_s}), durable=False)


def withdraw(folder: Path, question: Question) -> None:
    with contextlib.suppress(OSError):
        claim(folder, question, None, "nobody")
    remove(folder / QUESTION_FILE)


def claim(folder: Path, question: Question, entered: str | None, by: str) -> bool:
    """Whether this was the first answer."""
    (folder / _ANSWERS).mkdir(exist_ok=True)
    try:
        with _answer_file(folder, question).open("x", encoding="utf-8") as file:
            file.write(json.dumps({"entered": entered, "by": by}))
    except FileExistsError:
        return False
    return True


def read_answer(folder: Path, question: Question) -> tuple[Value, str] | None:
    """The value and who gave it, once a valid answer has been written whole."""
    try:
        answer = json.loads(_answer_file(folder, question).read_bytes())
        return question.parse(answer["entered"]), one_line(answer["by"], LONGEST_NAME)
    except (OSError, ValueError, KeyError, TypeError, AttributeError, InputError):
        return None


def _open_question(folder: Path) -> tuple[Question, float] | None:
    try:
        fields = json.loads(read_replaced(folder / QUESTION_FILE))
        age_s = max(_age_s(folder / QUESTION_FILE), 0.0)
        left_s = fields.pop("left_s") - age_s
        question = Question(**fields)
        is_open = age_s < _FRESH_S and left_s > 0 and not _answer_file(folder, question).exists()
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        return None
    return (question, left_s) if is_open else None


def _answer_file(folder: Path, question: Question) -> Path:
    return folder / _ANSWERS / f"{question.id:d}.json"


def _age_s(path: Path) -> float:
    return time.time() - path.stat().st_mtime
