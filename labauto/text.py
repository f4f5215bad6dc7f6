"""Text from outside: read in whatever encoding it was saved, and written so that it stays text."""

from __future__ import annotations

import codecs
import contextlib
import re
import sys
from pathlib import Path

from labauto.errors import InputError

# UTF-32 comes first: its little-endian mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_WIDE_ENCODINGS = ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be")
_CONTROL_CHARACTERS = re.compile(r"[\x01-\x08\x0e-\x19\x1c-\x1f]")
_HEAD = 4096
MAX_FILE_BYTES = 4 * 10**9

STEERING = re.compile(
    r"[\x00-\x08\x0b-\x1f\x7f-\x9f"  # control characters, but for tab and line feed
    r"\u061c\u200e\u200f\u2028-\u202e\u2066-\u2069"  # what reorders or breaks a line unseen
    r"\ud800-\udfff\ufffe\uffff]"  # no characters at all, as in a file name that is not UTF-8
)
_NOT_IN_IDENTIFIER = re.compile(rf"{STEERING.pattern}|[\t\n\u200b\u2060\ufeff]")
LONGEST_NAME = 200


def harmless(text: object) -> str:
    """With ``?`` for each character that steers a terminal, spoils XML or UTF-8, or reorders a line."""
    return STEERING.sub("?", str(text).replace("\r\n", "\n"))


def one_line(text: object, longest: int | None = None) -> str:
    """Harmless, and unable to pass for a line of its own. Beyond ``longest``, it loses its middle."""
    line = re.sub(r"[\t\n]+", " ", harmless(text))
    if longest is None or len(line) <= longest:
        return line
    return f"{line[: longest // 2]}…{line[len(line) - (longest - 1) // 2 :]}"


def tell(text: object, end: str = "\n") -> None:
    """On standard error, if there still is one."""
    with contextlib.suppress(OSError, ValueError):
        if sys.stderr:
            print(harmless(text), end=end, file=sys.stderr, flush=True)


def require_identifier(text: str, what: str) -> None:
    """Records are found by it, so it is refused rather than changed."""
    if len(text) > LONGEST_NAME:
        raise InputError(f"{what} has {len(text)} characters. Shorten it to {LONGEST_NAME} or fewer.")
    if found := _NOT_IN_IDENTIFIER.search(text):
        kind = "a line break" if found[0] in "\r\n" else "not visible text"
        raise InputError(
            f"{what} {text!r}: character {found.start() + 1} is {kind}. "
            "Type it again without that; a scanner or a paste may have added it."
        )


def read_text(path: str | Path) -> str:
    """The file's text, without a byte-order mark or NUL padding, and with ``\\n`` ending each line."""
    return decode(read_bytes(path), str(path))


def read_bytes(path: str | Path) -> bytes:
    if Path(path).is_dir():
        raise InputError(f"{path}: this is a folder. Name a file in it.")
    try:
        check_size(Path(path).stat().st_size, str(path))
        with Path(path).open("rb") as file:
            if Path(path).is_file():
                return file.read()
            data = bytearray()
            while chunk := file.read(1 << 20):  # A pipe states no size.
                data += chunk
                check_size(len(data), str(path))
            return bytes(data)
    except FileNotFoundError:
        raise InputError(f"{path}: there is no such file. Check the path.") from None
    except OSError as error:
        raise InputError(f"{path}: cannot read it ({error.strerror}). Check its permissions.") from None


def check_size(size_bytes: int, name: str, limit_bytes: int | None = None) -> None:
    limit_bytes = limit_bytes or MAX_FILE_BYTES
    if size_bytes > limit_bytes:
        raise InputError(
            f"{name}: its content is above the limit of {limit_bytes / 1e9:g} GB. "
            "Split it, or save fewer columns."
        )


def decode(data: bytes, name: str) -> str:
    """What `read_text` makes of these bytes. Errors call the file ``name``."""
    encoding = _unicode_encoding(data)
    try:
        # Not final, so that a log cut in the middle of a character still reads.
        text = codecs.getincrementaldecoder(encoding or "utf-8")().decode(data, final=False)
    except UnicodeDecodeError as error:
        if encoding:
            raise InputError(
                f"{name}: byte {error.start} is not valid {encoding}. Save the file again as UTF-8."
            ) from None
        text = _decode_legacy(data)
    text = text.rstrip("\0\x1a")
    if _CONTROL_CHARACTERS.search(text, 0, _HEAD):
        raise InputError(f"{name}: this is a binary file, not text. Unpack it, or export it as text.")
    return text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text


def as_utf8(data: bytes, name: str) -> bytes:
    """What `decode` gives, as UTF-8. Plain ASCII, which large logs are, is not copied."""
    if data.isascii() and b"\0" not in data and decode(data[:_HEAD], name) and not data.endswith(b"\x1a"):
        return data.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in data else data
    return decode(data, name).encode()


def _unicode_encoding(data: bytes) -> str | None:
    """The encoding that a byte-order mark declares, or that the zero bytes around ASCII give away."""
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    head = data[:_HEAD]
    if b"\0" in head.rstrip(b"\0"):
        for encoding in _WIDE_ENCODINGS:
            text = head.decode(encoding, "replace").rstrip("\0")
            if sum("\t" <= character <= "~" for character in text) > len(text) / 2:
                return encoding
    return None


def _decode_legacy(data: bytes) -> str:
    """Statistics misjudge a lone ° or µ, so Windows-1252 wins unless whole words are not ASCII."""
    sample = data[: 16 * _HEAD]
    encoding = "cp1252"
    if re.search(rb"[\x80-\xff]{3}", sample):
        from charset_normalizer import from_bytes

        if match := from_bytes(sample).best():
            encoding = match.encoding
    return data.decode(encoding, "replace")
