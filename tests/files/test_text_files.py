import gzip
import os

import pytest
from hypothesis import given
from hypothesis import strategies as st

from spectrum_survey.core.errors import InputError
from spectrum_survey.files.text import TextFile, read_text

TEXT = "name,rss_db\nZürich – Süd,-70\n"  # noqa: RUF001


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_every_encoding_and_line_end_gives_the_same_text(tmp_path, encoding, newline):
    (tmp_path / "a").write_bytes(TEXT.replace("\n", newline).encode(encoding))
    assert read_text(tmp_path / "a") == TEXT


def test_a_legacy_code_page_is_a_guess_until_it_is_named_or_declared(tmp_path):
    path = tmp_path / "a"
    path.write_bytes("Москва,-70\n".encode("cp1251"))
    file = TextFile(path)
    assert "".join(file).endswith(",-70\n") and file.guessed
    assert read_text(path, encoding="cp1251") == "Москва,-70\n"
    path.write_bytes('<?xml version="1.0" encoding="Shift_JIS"?><a>東京①</a>'.encode("cp932"))
    assert read_text(path).endswith("<a>東京①</a>")


def test_one_stray_byte_leaves_the_rest_of_utf8_alone(tmp_path):
    (tmp_path / "a").write_bytes("Zoë 東京 ".encode() + b"caf\xe9")
    assert read_text(tmp_path / "a") == "Zoë 東京 café"


def test_zeros_left_by_a_power_cut_are_dropped(tmp_path):
    (tmp_path / "a").write_bytes(TEXT.encode() + bytes(5000))
    assert read_text(tmp_path / "a") == TEXT


@given(st.text("ab,é東\U0001f4e1\r\n"), st.integers(4, 9), st.sampled_from(["utf-8", "utf-16"]))
def test_block_boundaries_change_nothing(text, size, encoding):
    data = text.encode(encoding)
    blocks = (data[at : at + size] for at in range(0, len(data), size))
    assert "".join(TextFile("a").decode(blocks)) == text.replace("\r\n", "\n").replace("\r", "\n")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR\0\0\1\0\0\0\1\0\x08\x06", "binary"),
        (b"x" * 1001, "over the limit"),
        (gzip.compress(b"x" * 1001, mtime=0), "unpacks to over the limit"),
        (gzip.compress(b"some text", mtime=0)[:-6], "cannot be read"),
        (b"\xff\xfea\0\0\xd8b\0", "not valid utf-16"),
        (b'<?xml version="1.0" encoding="hex"?>', "unknown encoding"),
    ],
    ids=range(6),
)
def test_refusals_name_the_file_and_the_cause(tmp_path, content, cause):
    (tmp_path / "a.txt").write_bytes(content)
    with pytest.raises(InputError, match=rf"a\.txt: .*{cause}"):
        read_text(tmp_path / "a.txt", max_bytes=1000)


def test_what_is_not_a_file_is_refused_without_waiting(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    for name, cause in (("pipe", "pipe"), ("missing", "no such file"), (".", "folder")):
        with pytest.raises(InputError, match=cause):
            read_text(tmp_path / name)
