import pickle

import pytest

from mfcl_converters import InputError
from mfcl_converters.atomic import atomic_path
from mfcl_converters.text import read_text

TEXT = "# Nouméa\n1 2\n3\n"


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "latin-1"]
)
@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r", "\r\r\n"])
def test_encodings_and_line_ends(write, encoding, ending):
    assert read_text(write("a b/c d.txt", TEXT.replace("\n", ending).encode(encoding))) == TEXT


@pytest.mark.parametrize(
    ("raw", "cause"),
    [(b"PK\x03\x04\x00\x00\x08\x01\x02\x03\x04", "binary"), (TEXT.encode("utf-16")[:-1], "UTF-16")],
)
def test_what_is_not_text(write, raw, cause):
    with pytest.raises(InputError, match=cause):
        read_text(write("a.frq", raw))


def test_missing_file_and_folder(tmp_path):
    with pytest.raises(InputError, match=r"a.frq: no such file"):
        read_text(tmp_path / "a.frq")
    with pytest.raises(InputError, match="cannot be read"):
        read_text(tmp_path)


def test_error_wording_survives_pickling():
    error = pickle.loads(pickle.dumps(InputError("runs/alb.frq", 212, "fishery 21")))
    assert str(error) == "alb.frq line 212: fishery 21"
    assert (error.path.name, error.line, error.cause) == ("alb.frq", 212, "fishery 21")
    assert str(InputError(None, None, "no data")) == "no data"


def test_atomic_write_replaces_only_on_success(write, tmp_path):
    target = write("result.csv", "old")
    with pytest.raises(RuntimeError), atomic_path(target) as temporary:
        temporary.write_text("half")
        raise RuntimeError
    assert target.read_text() == "old"
    with atomic_path(target) as temporary:
        temporary.write_text("new")
    assert target.read_text() == "new"
    assert list(tmp_path.iterdir()) == [target]


def test_a_file_past_the_limit_is_refused(write, monkeypatch):
    monkeypatch.setattr("mfcl_converters.text.LARGEST_FILE", 2**20)
    with pytest.raises(InputError, match="larger than the limit of 1 MiB"):
        read_text(write("big", "1 " * 2**19 + "1"))
