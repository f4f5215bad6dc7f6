import pytest

from labauto.errors import InputError
from labauto.text_files import read_text

TEXT = 'name = "Prüfstand at 25 °C"\nlimit = 0.1\n'


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-be", "cp1252"]
)
def test_every_encoding_and_line_ending_gives_the_same_text(tmp_path, encoding, newline):
    path = tmp_path / "bench.toml"
    path.write_bytes(TEXT.replace("\n", newline).encode(encoding))
    assert read_text(path) == TEXT


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("# Стенд для проверки буфера мощности в лаборатории номер два\n", "cp1251"),
        ("# 電源バッファの試験ベンチです。負荷は最初に切ります。\n", "cp932"),
    ],
)
def test_code_pages_of_other_scripts_are_detected(tmp_path, text, encoding):
    path = tmp_path / "bench.toml"
    path.write_bytes(text.encode(encoding))
    assert read_text(path) == text


def test_padding_and_a_cut_character_are_left_off(tmp_path):
    path = tmp_path / "log"
    for tail in (b"\0" * 5000, "°".encode()[:1]):
        path.write_bytes(TEXT.encode() + tail)
        assert read_text(path) == TEXT


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (None, "no such file"),
        (b"PK\x03\x04\x14\0\x06\0\x08\0\xff\xfe", "binary"),
        (b"\xef\xbb\xbfa\xffb", "not valid utf-8"),
    ],
)
def test_refusals_name_the_file_and_the_cause(tmp_path, content, cause):
    path = tmp_path / "bench.toml"
    if content:
        path.write_bytes(content)
    with pytest.raises(InputError, match=rf"bench\.toml: .*{cause}"):
        read_text(path)


def test_a_folder_is_refused(tmp_path):
    with pytest.raises(InputError, match="folder"):
        read_text(tmp_path)
