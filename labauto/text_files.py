"""Reads a user's file, in whatever encoding it was saved."""

from __future__ import annotations

import codecs
import re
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
