import re

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from mfcl_converters import InputError, InputWarning, read_frq

TWO_SEXES = """\
1 1 1 0 1990 2 0 1 0 {version}
0 0
1
1
1
1
0 0 0 0 0
1
1
0
2 2 20 10 1 0 0 0 0
0 -1
1990 2 1 1  1 0  {first}  50 5 -1 1 2
1990 2 1 1  0 1  {second}  50 5 -1 3 4
"""


def test_header(write, small_frq):
    frq = read_frq(write("a.frq", small_frq))
    assert (frq.version, frq.regions, frq.fisheries, frq.stocks) == (6, 2, 3, 1)
    assert (frq.length_bins, frq.first_length, frq.length_width) == (3, 20, 10)
    assert (frq.weight_bins, frq.first_weight, frq.weight_width) == (2, 1.5, 0.5)
    assert frq.tables["regions"]["size"].to_pylist() == [1, 2.5]
    assert frq.tables["fisheries"]["catch_in_weight"].to_pylist() == [0, 1, 0]
    assert frq.tables["recruitment_seasons"]["recruits"].to_pylist() == [1, 0]
    assert frq.adjacency.tolist() == [[[0, 1], [1, 0]]]
    assert frq.movement_weeks.tolist() == [5, 29]
    assert frq.incidents.tolist() == [[2, 1, 1]]
    assert frq.periods == 3


def test_records(write, small_frq):
    frq = read_frq(write("a.frq", small_frq))
    records = frq.tables["records"].to_pydict()
    assert records["line"] == [16, 17, 18, 19]
    assert records["catch"] == [1234567.891, None, 30, 40]
    assert records["effort"] == [10, 20, None, 40]
    assert records["effort_weight"] == [0.2, None, None, None]
    assert records["length_mark"] == [None, -1, None, -1]
    assert records["weight_mark"] == [-1, None, None, -1]
    assert [part.tolist() for part in frq.samples("length")] == [[0, 2], [[1, 2, 3], [0, 7, 0]]]
    assert [part.tolist() for part in frq.samples("weight")] == [[1, 2], [[4, 5], [0, 9]]]
    assert frq.samples("age")[1].shape == (0, 0)
    assert frq.tables["age_samples"].schema.types == frq.tables["length_samples"].schema.types


@pytest.mark.parametrize(
    "change",
    [
        lambda text: re.sub("#.*", "", text),
        lambda text: re.sub("#.*", "", text).replace(" ", "\n"),
        lambda text: " ".join(re.sub("#.*", "", text).split()),
        lambda text: text.replace(" ", "\t").replace("\n", "\r\n\r\n# note\r\n"),
        lambda text: text.replace("40 -1 -1 -1", "40 -1 -1 # 0 3 7\n-1"),
        lambda text: text.replace("\n2 3 1", "\n2#regions\n3 1"),
    ],
)
def test_layout_does_not_matter(write, small_frq, content, change):
    changed = read_frq(write("b.frq", change(small_frq)))
    assert content(changed) == content(read_frq(write("a.frq", small_frq)))


@pytest.mark.parametrize(
    ("version", "after_flags", "record"),
    [
        (2, "1 2 20 10 1 1e-5", "7 8 1 2"),
        (3, "1 2 20 10 1 0 0 0 0", "7 8 1 2"),
        (4, "1 5  1 2 20 10 1 0 0 0 0", "7 8 1 2"),
        (5, "1  1 5  1 2 20 10 1 0 0 0 0 0 -1", "7 8 1 2"),
        (9, "1  0  1 2 20 10 1 0 0 0 0 0 -1", "7 8 -1 1 2"),
    ],
)
def test_versions_with_one_region(write, version, after_flags, record):
    text = f"1 1 1 0 1990 0 0 1 0 {version}\n1\n1\n0 0 0 0 0\n{after_flags}\n1990 2 1 1 {record}\n"
    frq = read_frq(write("a.frq", text))
    assert (frq.column("catch")[0], frq.column("effort")[0]) == (7, 8)
    assert frq.samples("length")[1].tolist() == [[1, 2]]
    assert frq.adjacency.shape == (1, 1, 1)


def test_version_8_pools_all_data_alike(write):
    frq = read_frq(write("a.frq", TWO_SEXES.format(version=8, first="1 1", second="1 1")))
    assert frq.column("stock").tolist() == [1, 2]
    assert frq.pooled("catch").all() and frq.pooled("length").all()


def test_version_9_pools_each_kind_of_data(write):
    text = TWO_SEXES.format(version=9, first="1 1  1 0  1 0", second="1 1  0 1  0 1")
    frq = read_frq(write("a.frq", text))
    assert frq.tables["records"]["catch_stocks"].to_pylist() == [[1, 2], [1, 2]]
    assert_array_equal(frq.pooled("length"), np.eye(2))
    assert (frq.model_fisheries, frq.model_regions) == (2, 2)


def test_record_of_no_stock(write):
    text = TWO_SEXES.format(version=8, first="1 1", second="1 1").replace("1  0 1", "1  0 0")
    with pytest.raises(InputError, match="line 14: exactly one"):
        read_frq(write("a.frq", text))


def test_sample_of_zeros_is_left_out(write, small_frq):
    with pytest.warns(
        InputWarning, match="line 18: the length sample of fishery 3 in 1991 month 2"
    ):
        frq = read_frq(write("a.frq", small_frq.replace("0 7 0", "0 0 0")))
    assert frq.samples("length")[0].tolist() == [0]
    assert frq.tables["records"]["length_mark"][2].as_py() == 0


def test_repeated_record(write, small_frq):
    with pytest.warns(InputWarning, match="line 19: the same date and fishery as line 16"):
        read_frq(write("a.frq", small_frq.replace("1992 2 3 1", "1990 2 1 1")))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("1991 2 1 3", "1991 2 1 21", "line 18: fishery 21, but the header declares 3"),
        ("1991 2 1 3", "1991 13 1 3", "line 18: month 13"),
        ("3 30 -1", "3 NA -1", "line 18: expected a number, found 'NA'; a missing catch"),
        ("3 30 -1", "3 30,5 -1", "line 18: .* decimals with a point"),
        ("3 30 -1", "3 1e999 -1", "line 18: .* not finite"),
        ("3 30 -1", "3 3_0 -1", "line 18: expected a number"),
        ("3 30 -1", "3 -30 -1", "line 18: catch: found -30"),
        ("0 7 0", "0 -7 0", "line 18: length sample"),
        ("0.2 1 2 3 -1", "0.2 1 2 -1", "line 16: this record has too few or too many values"),
        (
            "\n4 3 20",
            "\n5 3 20",
            "line 19: the file ends after 4 records, but the header declares 5",
        ),
        ("\n4 3 20", "\n3 3 20", "line 19: more values follow the 3 records"),
        ("40 -1 -1 -1", "40 -1 -1", "line 19: the file ends inside record 4"),
        ("\n4 3 20", "\n1000000000 3 20", "line 14: the header declares 1000000000 records"),
        ("\n2 3 1", "\n1000000000 3 1", "line 2: the header declares 1000000000 regions"),
        ("\n4 3 20", "\n4 1000000000 20", "line 14: number of length bins"),
        ("1 0 6", "1 0 10", "line 2: .frq version: found 10"),
        ("\n1 2 2", "\n1 3 2", "line 4: region of each fishery: found 3, expected 1 to 2"),
    ],
)
def test_faults_are_located(write, small_frq, old, new, message):
    assert old in small_frq
    with pytest.raises(InputError, match=f"^a.frq {message}"):
        read_frq(write("a.frq", small_frq.replace(old, new)))


def test_every_truncation_is_refused(write, small_frq):
    for end in range(len(small_frq) - 1):
        with pytest.raises(InputError):
            read_frq(write("a.frq", small_frq[:end]))


amounts = st.floats(0, 1e12)
samples = st.none() | st.lists(st.floats(1e-6, 1e6), min_size=3, max_size=3)


@settings(
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=50,
    suppress_health_check=[HealthCheck.function_scoped_fixture],
)
@given(records=st.lists(st.tuples(st.none() | amounts, samples), min_size=1, max_size=6))
def test_values_are_exact(write, small_frq, records):
    lines = small_frq.splitlines()[:15]
    lines[13] = f"{len(records)} 3 20 10 1 0 0 0 0"
    for year, (catch, sample) in enumerate(records, 1990):
        values = [year, 2, 1, 1, -1 if catch is None else catch, 1, -1, *(sample or [-1])]
        lines.append(" ".join(map(repr, values)))
    tables = read_frq(write("a.frq", "\n".join(lines))).tables
    assert tables["records"]["catch"].to_pylist() == [catch for catch, _ in records]
    assert tables["length_samples"]["counts"].to_pylist() == [s for _, s in records if s]
