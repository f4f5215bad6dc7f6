"""The operator's terminal, read without ever blocking, so that a stop or another's answer ends the wait."""

import codecs
import contextlib
import io
import os
import re
import shlex
import sys
from collections.abc import Iterable

from labauto.text import harmless

_SPELLED = {"≤": "<=", "≥": ">=", "±": "+/-", "ω": "omega", "−": "-"}
_PLAIN_ON_WINDOWS = re.compile(r"[\w+=:./\\-]+")
_NO_KEY = "\x01"


def tolerate_any_text() -> None:
    """A pipe or a file on Windows gets the local code page, which has no ω or ≤."""
    codecs.register_error("labauto", _spell_out)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="labauto")


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    return "".join(_SPELLED.get(each, "?") for each in error.object[error.start : error.end]), error.end


def command_line(words: Iterable[str]) -> str:
    """Ready to paste. Windows' cmd knows only double quotes, which PowerShell takes too."""
    if sys.platform != "win32":
        return shlex.join(words)
    return " ".join(word if _PLAIN_ON_WINDOWS.fullmatch(word) else _in_double_quotes(word) for word in words)


def _in_double_quotes(word: str) -> str:
    """Backslashes count double before a quote."""
    return '"' + re.sub(r'(\\+)(?="|$)', r"\1\1", word).replace('"', '""') + '"'


def _is_under_pytests_capture() -> bool:
    """It takes the standard streams away. Workers of xdist would fight over the one terminal."""
    testing = "PYTEST_CURRENT_TEST" in os.environ and "PYTEST_XDIST_WORKER" not in os.environ
    return testing and sys.stdin is not sys.__stdin__


def stdin_is_a_terminal() -> bool:
    return bool(sys.stdin and not sys.stdin.closed and sys.stdin.isatty()) and not _stdin_is_nul()


if sys.platform == "win32":
    import ctypes
    import msvcrt

    def _stdin_is_nul() -> bool:
        """As in a scheduled task. ``isatty`` is true for any character device."""
        try:
            handle = ctypes.c_void_p(msvcrt.get_osfhandle(sys.stdin.fileno()))
        except OSError:  # an editor's own stand-in for a terminal
            return False
        return not ctypes.WinDLL("kernel32").GetConsoleMode(handle, ctypes.byref(ctypes.c_ulong()))

    def _next_key() -> str:
        """Nothing for an arrow or a function key. It comes in two halves, of which the first may also be an à."""
        key = msvcrt.getwch()
        if key not in "\x00\xe0":
            return key
        with contextlib.suppress(OSError):  # refused while a second half waits, which kbhit does not see
            msvcrt.ungetwch(_NO_KEY)
        return key if msvcrt.getwch() == _NO_KEY else ""

    class Keyboard:
        def __init__(self) -> None:
            self._typed = ""
            self.is_there = stdin_is_a_terminal() or _is_under_pytests_capture()
            self.close()

        def write(self, text: str) -> None:
            if self.is_there:
                self._put(harmless(text).replace("\n", "\r\n"))

        def line(self) -> str | None:
            while self.is_there and msvcrt.kbhit():
                key = _next_key()
                if key == "\r":
                    self.write("\n")
                    line, self._typed = self._typed, ""
                    return line
                if key == "\b":
                    self._put("\b \b" if self._typed else "")
                    self._typed = self._typed[:-1]
                else:
                    self._typed += key
                    self.write(key)
            return None

        def close(self) -> None:
            while self.is_there and msvcrt.kbhit():
                _next_key()

        def _put(self, text: str) -> None:
            for character in text:
                msvcrt.putwch(character)

else:
    import termios

    def _stdin_is_nul() -> bool:
        return False

    class Keyboard:
        """What was typed before a question, or left unfinished after it, answers nothing."""

        def __init__(self) -> None:
            self._file: int | None = None
            self._typed = b""
            with contextlib.suppress(OSError, ValueError):
                if stdin_is_a_terminal():
                    self._open(os.ttyname(sys.stdin.fileno()))
                elif _is_under_pytests_capture():
                    self._open("/dev/tty")
            self._forget_typing()

        def _open(self, name: str) -> None:
            # Anew, since making standard input non-blocking would do so for the user's shell too.
            self._file = os.open(name, os.O_RDWR | os.O_NONBLOCK | os.O_NOCTTY)

        @property
        def is_there(self) -> bool:
            """Not for a job in the background: touching the terminal would suspend it, with the bench on."""
            if self._file is None:
                return False
            try:
                return os.tcgetpgrp(self._file) == os.getpgrp()
            except OSError:  # it is not the controlling terminal, or has hung up
                return os.isatty(self._file)

        def write(self, text: str) -> None:
            if self._file is not None and self.is_there:
                with contextlib.suppress(OSError):
                    os.write(self._file, harmless(text).encode())

        def line(self) -> str | None:
            """The next whole line, if there is one."""
            if self._file is not None and self.is_there and b"\n" not in self._typed:
                with contextlib.suppress(OSError):
                    self._typed += os.read(self._file, 4096).replace(b"\r", b"\n")
            if b"\n" not in self._typed:
                return None
            line, _, self._typed = self._typed.partition(b"\n")
            return line.decode(errors="surrogateescape")

        def close(self) -> None:
            self._forget_typing()
            if self._file is not None:
                os.close(self._file)
                self._file = None

        def _forget_typing(self) -> None:
            if self._file is not None and self.is_there:
                with contextlib.suppress(termios.error):
                    termios.tcflush(self._file, termios.TCIFLUSH)
