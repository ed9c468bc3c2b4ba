"""The small files beside a .frq: .age_length, labels.tmp and selblocks.dat."""

import re

import pytest

from mfcl_converters import InputError, read_age_length, read_frq, read_labels, read_selblocks

AGE_LENGTH = """\
# samples, then their effective sizes
2
1 0.5
1990 2 1 1
0 1
2 0.5
0 0
1991 2 3 1
0 0
0 0
1 3
"""
COUNTS = [[[0, 1], [2, 0.5], [0, 0]], [[0, 0], [0, 0], [1, 3]]]


@pytest.fixture
def frq(write, small_frq):
    return read_frq(write("a.frq", small_frq))


def test_age_length(write, frq):
    path = write("a.age_length", AGE_LENGTH)
    for samples in (read_age_length(path), read_age_length(path, frq)):
        assert samples.counts.tolist() == COUNTS
        assert samples.column("fishery").tolist() == [1, 3]
        assert samples.column("effective_size").tolist() == [1, 0.5]
        assert samples.column("line").tolist() == [4, 8]
        last = samples.tables["counts"].to_pylist()[-1]
        assert last == {"sample": 2, "length_bin": 3, "age": 2, "count": 3}


@pytest.mark.parametrize("separator", [" ", "\n"])
def test_age_length_in_any_layout(write, frq, separator):
    text = separator.join(re.sub("#.*", "", AGE_LENGTH).split())
    assert read_age_length(write("a.age_length", text), frq).counts.tolist() == COUNTS


def test_age_length_with_four_ages(write, frq):
    path = write("a.age_length", "2\n1 1\n" + ("1990 2 1 1\n" + "0 1 2 3\n" * 3) * 2)
    assert (
        read_age_length(path).counts.shape == read_age_length(path, frq).counts.shape == (2, 3, 4)
    )


def test_no_age_length_samples(write, frq):
    assert read_age_length(write("a.age_length", "0\n"), frq).tables["counts"].num_rows == 0


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("1991 2 3", "1991 2 4", "line 8: fishery of sample 2: found 4, expected 1 to 3"),
        ("\n2\n", "\n1000000000\n", "line 2: the header declares 1000000000 samples"),
        ("2 0.5", "2 -5", "line 6: counts of sample 1"),
        ("1 1\n0 1\n", "1 1\n", "sample 2"),
    ],
)
def test_age_length_faults(write, frq, old, new, message):
    with pytest.raises(InputError, match=message):
        read_age_length(write("a.age_length", AGE_LENGTH.replace(old, new)), frq)


def test_age_length_of_other_bins(write, frq):
    with pytest.raises(InputError, match=r"sample 1 has 2 rows, but a.frq has 3 length bins"):
        read_age_length(write("a.age_length", "1\n1\n1990 2 1 1\n1 2 3\n4 5 6\n"), frq)


def test_every_truncation_of_age_length_is_refused(write, frq):
    for end in range(len(AGE_LENGTH) - 1):
        with pytest.raises(InputError):
            read_age_length(write("a.age_length", AGE_LENGTH[:end]), frq)


def test_labels(write):
    text = "1.LL.JP.1\r\n2.\t<b>PS</b> #2\r\n\r\n=1+1\r\nSummary\r\n"
    labels = read_labels(write("labels.tmp", text))
    assert labels.names == ("LL.JP.1", "<b>PS</b> #2", "=1+1")
    assert labels.tables["fisheries"]["fishery"].to_pylist() == [1, 2, 3, None]
    with pytest.raises(InputError, match="line 2: the name of fishery 2 is numbered 3"):
        read_labels(write("labels.tmp", "1. LL\n3. PS\n"))


def test_selblocks(write):
    path = write("selblocks.dat", "1997 2002\n# fishery 3\n2000\n")
    assert read_selblocks(path).years == ((1997, 2002), (2000,))
    blocks = read_selblocks(path, [2, 0, 1, 0])
    assert blocks.years == ((1997, 2002), (), (2000,), ())
    assert blocks.tables["breaks"]["fishery"].to_pylist() == [1, 1, 3]
    with pytest.raises(InputError, match="found 3 years, but fish flag 71 adds up to 2"):
        read_selblocks(path, [1, 1])
    with pytest.raises(InputError, match=r"line 3: .* a year after the one before"):
        read_selblocks(path, [3])
