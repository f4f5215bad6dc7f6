"""Puts a plan's question to the terminal and the console, and records what came of it."""

import contextlib
import math
import time
from dataclasses import replace
from typing import NoReturn

from labauto.bench.session import Session
from labauto.errors import AbortError, InputError
from labauto.records import questions
from labauto.records.manifest import Answer
from labauto.records.questions import Question, Value
from labauto.records.writer import timestamp
from labauto.system import Keyboard, login
from labauto.text import one_line

_LOOK_EVERY_S, _RENEW_EVERY_S = 0.05, 0.5
_IDLE_SHARE = 0.9
"""Of ``safety.max_idle_s``: a question is no way to leave a live bench alone for longer."""
_RECONNECT_S = 10.0
"""A console that was watching may be away for so long, as when its page is reloaded."""


class _NoAnswerError(Exception):
    pass


def put(session: Session, question: Question, timeout_s: float) -> Value:
    """The first valid answer, or else the default. Without either, or after a no, the run is stopped."""
    question = _checked(question, timeout_s)
    timeout_s = min(timeout_s, _IDLE_SHARE * session.bench.config.safety.max_idle_s)
    session.clock.raise_failure()
    session.writer.event(session.time_s, "question", question.text)
    try:
        value, by = _wait_for_answer(session, question, timeout_s)
    except _NoAnswerError as why:
        if question.default is None:
            _abort(session, f'"{question.text}" has no default, and {why}')
        value, by = question.default, f"default, since {why}"
    answer = Answer(
        question=question.text, value=value, unit=question.unit, by=by, at=timestamp(), time_s=session.time_s
    )
    session.writer.manifest.answers.append(answer)
    if value is False:
        session.clock.fail(AbortError(f'"{question.text}" was answered with no by {by}'))
    session.writer.event(answer.time_s, "answer", f"{question.text} {answer} ({by})")
    session.writer.save_manifest()
    session.clock.raise_failure()
    return value


def _checked(question: Question, timeout_s: float) -> Question:
    place = f'The question "{question.text}"'
    if not question.text.strip():
        raise InputError("A question has no text. Say what the operator is to do or enter.")
    if not timeout_s > 0:
        raise InputError(f"{place}: timeout_s is {timeout_s}. Give a positive number of seconds.")
    bounds = [bound for bound in (question.min, question.max) if bound is not None]
    if not all(map(math.isfinite, bounds)) or bounds != sorted(bounds):
        raise InputError(f"{place}: its bounds are {bounds}. Give finite ones, the lower as at_least.")
    if bounds and question.kind != "number":
        raise InputError(f'{place}: only a number has bounds. Give it a unit, or unit="" for none.')
    if question.default is None:
        return question
    try:
        return replace(question, default=question.parse(str(question.default)))
    except InputError as error:
        raise InputError(f"{place}: its default is no valid answer. {error}") from None


def _abort(session: Session, cause: str) -> NoReturn:
    """Through the clock, so that it holds even if the plan catches it."""
    session.clock.fail(error := AbortError(cause))
    session.clock.raise_failure()
    raise error


def _wait_for_answer(session: Session, question: Question, timeout_s: float) -> tuple[Value, str]:
    folder = session.writer.folder
    with contextlib.closing(Keyboard()) as keyboard, contextlib.ExitStack() as closing:
        if not (keyboard.is_there or questions.is_watched(folder.parent)):
            raise _NoAnswerError("there is no terminal and no console is watching")
        closing.callback(session.status_feed.show_question, None)
        closing.callback(questions.withdraw, folder, question)
        session.status_feed.show_question(question.text)
        otherwise = "the run stops" if question.default is None else "its default is taken"
        keyboard.write(f"\n{question.text}\nWithout an answer in {timeout_s:.0f} s, {otherwise}.\n")
        keyboard.write(_prompt(question))
        try:
            return _listen(session, question, keyboard, timeout_s)
        except BaseException:
            keyboard.write("\n")
            raise


def _listen(session: Session, question: Question, keyboard: Keyboard, timeout_s: float) -> tuple[Value, str]:
    folder = session.writer.folder
    began = attended = time.monotonic()
    renewed = -math.inf
    why = f"nobody answered within {timeout_s:g} s"
    while (now := time.monotonic()) - began < timeout_s:
        if now - renewed >= _RENEW_EVERY_S:
            renewed = now
            with contextlib.suppress(PermissionError):  # a reader holds it, and the next renewal will do
                questions.post(folder, question, timeout_s - (now - began))
        _pause(session)
        if (line := keyboard.line()) is not None:
            try:
                value, by = question.parse(line), f"{one_line(login())} at the terminal"
            except InputError as error:
                keyboard.write(f"{error}\n{_prompt(question)}")
            else:
                if questions.claim(folder, question, line, by):
                    return value, by
        if answer := questions.read_answer(folder, question):
            keyboard.write(f"\nAnswered by {answer[1]}.\n")
            return answer
        if keyboard.is_there or questions.is_watched(folder.parent):
            attended = now
        elif now - attended > _RECONNECT_S:
            why = "nobody is watching any more"
            break
    if not questions.claim(folder, question, None, "nobody"):
        _pause(session)  # an answer came at the last moment, and may be half written
        if answer := questions.read_answer(folder, question):
            return answer
    raise _NoAnswerError(why)


def _pause(session: Session) -> None:
    """Lets the lanes work, and raises on a stop. Virtual time goes at the operator's pace meanwhile."""
    if session.clock.virtual:
        time.sleep(_LOOK_EVERY_S)
    session.clock.wait(_LOOK_EVERY_S)


def _prompt(question: Question) -> str:
    return f"[{question.hint}] "
