import re

import pytest

from mfcl_converters import InputError, read_frq, read_tag, write_tag

ONE_GROUP = """\
# groups, first length, bins, width
1 20 3 10
2
# 1 - RELEASE REGION YEAR MONTH Tag_program PTTP
2 1990 2
5 0 7.5
20 2 1990 8 1
40 3 1991 2 2
"""


@pytest.fixture
def frq(write, small_frq):
    return read_frq(write("a.frq", small_frq.replace("2 3 1 0 1990", "2 3 1 1 1990")))


def test_one_release_group(write, frq, tmp_path):
    tag = read_tag(write_tag(read_tag(write("a.tag", ONE_GROUP), frq), tmp_path / "b.tag"), frq)
    assert tag.released.tolist() == [[5, 0, 7.5]]
    assert tag.recapture_bins.tolist() == [0, 2]
    assert tag.tables["releases"]["program"].to_pylist() == ["PTTP"]


@pytest.mark.parametrize("separator", ["\n", "\t", "#note\r\n\r\n"])
def test_values_are_read_by_position(write, frq, content, separator):
    words = re.sub("#.*", "", ONE_GROUP).split()
    plain, changed = (read_tag(write("a.tag", s.join(words) + "\n"), frq) for s in (" ", separator))
    assert content(changed) == content(plain)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("1 20 3", "1000000000 20 3", "line 2: the header declares 1000000000 release groups"),
        ("\n2\n", "\n3\n", "line 8: the file ends in the 3 recapture rows"),
        ("5 0 7.5", "5 NA 7.5", "line 6: expected a number, found 'NA'"),
        ("40 3", "50 3", "line 8: length in recapture row 2"),
        ("2 1990 8", "4 1990 8", "line 7: fishery in recapture row 1"),
    ],
)
def test_faults_are_located(write, frq, old, new, message):
    with pytest.raises(InputError, match=message):
        read_tag(write("a.tag", ONE_GROUP.replace(old, new)), frq)
