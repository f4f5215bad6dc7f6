"""The three kinds of text in a profile, each kept too plain to do harm."""

import re

_VALUE = re.compile(r"\{value(?::(\.\d[feE]))?\}")
_TOKEN = re.compile(r"\\.|\[\^?\]?(?:\\.|[^\]\\])*\]|\{[\d,]*\}|.")
_START = r"(?:^|(?<=;))"  # a greeting's reply may follow those of its markers
_MOST_REPEATS, _MOST_CHOICES, _LONGEST_IDENTITY = 2, 6, 120


def message(text: str) -> str:
    if not (text.strip() and text.isascii() and text.isprintable()) or ";" in text:
        raise ValueError(f"{text!r} is not one command. Write plain ASCII, without a line break or ';'.")
    if "{" in text or "}" in text:
        raise ValueError(f"{text!r} has braces that cannot be filled. Only a setting takes {{value:.3f}}.")
    return text


def command(text: str) -> str:
    if "?" in message(text):
        raise ValueError(f"{text!r} is a query. Write a command, without '?'.")
    return text


def query(text: str) -> str:
    if "?" not in message(text):
        raise ValueError(f"{text!r} is no query. Write one with '?'.")
    return text


def template(text: str) -> str:
    if len(_VALUE.findall(text)) != 1:
        raise ValueError(f"{text!r} needs one place for the number. Write it as in 'POW {{value:.3f}}'.")
    command(filled(text, 0))
    return text


def filled(text: str, value: float) -> str:
    return _VALUE.sub(lambda place: format(value, place[1] or ".3f"), text)


def as_sent(text: str, value: float) -> float:
    return float(format(value, _VALUE.findall(text)[0] or ".3f"))


def identity(pattern: str) -> str:
    """Refuses what could backtrack for long, and what would match any instrument."""
    try:
        compiled = re.compile(pattern)
    except (re.error, OverflowError, RecursionError) as error:
        raise ValueError(f"this is no regular expression ({error}). Write one like '^ACME,L10K'.") from None
    tokens = _TOKEN.findall(pattern)
    repeats = [token in ("*", "+") or token.startswith("{") for token in tokens]
    pairs = list(zip(tokens, tokens[1:], repeats[1:], strict=False))
    if (
        len(pattern) > 200
        or sum(repeats) > _MOST_REPEATS
        or tokens.count("?") + tokens.count("|") > _MOST_CHOICES
        or any((a == ")" and repeated) or (a, b) == ("(", "?") for a, b, repeated in pairs)
        or any(re.fullmatch(r"\\\d", token) for token in tokens)
    ):
        raise ValueError(
            f"this could take too long to match. Use at most {_MOST_REPEATS} of * + {{}}, none after a group, "
            f"at most {_MOST_CHOICES} of ? and |, and no (? or back reference."
        )
    if compiled.search("") or compiled.search("~,~,~,~"):
        raise ValueError(f"{pattern!r} matches any instrument. Name the maker and the model.")
    return pattern


def link_pattern(pattern: str) -> str:
    """Matches at the start of a reply to ``*IDN?`` in which the profile's pattern is found."""
    inner = "".join(_START if token == "^" else token for token in _TOKEN.findall(pattern))
    return rf"{_START}(?!\+?\d+;)(?=.{{0,{_LONGEST_IDENTITY}}}$)(?=[^;]*?(?:{inner}))"
