import re

import pytest

from mfcl_converters import InputError, read_frq, read_ini

# Each part with the first version that has it, for 2 ages, 2 regions, 3 fisheries, 1 tag group.
PARTS = [
    (1000, "2"),
    (1007, "1 0 0 0 0 0 0 0 0 0"),
    (1004, "0.05"),
    *((1001, f"{value} {value} {value}\n" * 2) for value in (0.5, 1, 0, 55, 9)),
    (1002, "0 1\n" * 10),
    (1000, "0.1 0.9"),
    (1006, "14"),
    (1000, "0.3\n1 2\n0.01 0.02\n0.03 0.04"),
    (1000, "0 0\n" * 10),
    (1000, "0.6 0.4"),
    (1003, "0 0.5 1"),
    (1000, "30 20 40\n100 90 130\n0.25 0.1 0.5"),
    (1005, "-0.2"),
    (1000, "1e-5 3"),
    (1001, "0.8"),
    (1000, "4 2 9\n0.5 -1 1\n0"),
]


def ini_text(version):
    parts = [str(version)] * (version > 1000) + [text for since, text in PARTS if since <= version]
    return "\n".join(part.strip() for part in parts) + "\n"


@pytest.fixture
def frq(write, small_frq):
    return read_frq(write("a.frq", small_frq.replace("2 3 1 0 1990", "2 3 1 1 1990")))


@pytest.mark.parametrize("version", range(1000, 1008))
def test_sections_follow_the_version(write, frq, version):
    ini = read_ini(write("a.ini", ini_text(version)), frq)
    assert ini.version == (version if version > 1000 else None)
    assert ini.array("natural_mortality").tolist() == [0.3]
    assert ini.array("movement_coefficients").tolist() == [[0.01, 0.02], [0.03, 0.04]]
    assert ini.array("growth")[0, :, 0].tolist() == [30, 100, 0.25]
    assert ini.array("length_sd").tolist() == [[[4, 2, 9], [0.5, -1, 1]]]
    for since, name, last in [
        (1001, "steepness", 0.8),
        (1001, "reporting_rate_targets", 55),
        (1002, "region_flags", 1),
        (1003, "maturity_at_length", 1),
        (1004, "tag_loss", 0.05),
        (1005, "richards", -0.2),
        (1006, "population_scale", 14),
        (1007, "tag_flags", 0),
    ]:
        assert (name in ini) == (version >= since)
        assert name not in ini or ini.array(name).flat[-1] == last


def test_mean_length_constraints(write, frq):
    ini = read_ini(write("a.ini", ini_text(1003)[:-2] + "1\n3 1 2 40 50 100 100\n"), frq)
    assert ini.array("mean_length_constraints").tolist() == [[3, 1, 2, 40, 50, 100, 100]]


def test_two_sexes_keep_their_own_biology(simulated, write, content):
    frq = read_frq(simulated / "two-sex-tags/sex.frq")
    ini = read_ini(simulated / "two-sex-tags/sex.ini", frq)
    assert ini.array("length_weight").tolist() == [[1.55e-05, 2.96], [1.1e-05, 3.05]]
    assert ini.array("growth", stock=2)[1].tolist() == [208, 120, 260]
    assert ini.array("reporting_rates").shape == (7, 8)
    assert ini.line_of("age_classes", 1) == 6
    bare = re.sub("#.*", "", ini.path.read_text())
    assert content(read_ini(write("bare.ini", bare), frq)) == content(ini)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("1003", "1008", "line 1: .ini version: found 1008"),
        ("1003\n2", "1003\n1000000000", "the file ends in the maturity at age"),
        ("1003\n2", "1003\n0", "line 2: age classes: found 0"),
        ("0 0.5 1", "0 0.5", "stops mid-line is maturity at length"),
        ("-1 1\n0", "-1 1\n0\n0", "1 values are left over"),
    ],
)
def test_faults_are_located(write, frq, old, new, message):
    with pytest.raises(InputError, match=message):
        read_ini(write("a.ini", ini_text(1003).replace(old, new)), frq)


def test_every_truncation_is_refused(write, frq):
    text = ini_text(1007)
    for end in range(0, len(text) - 1, 3):
        with pytest.raises(InputError):
            read_ini(write("a.ini", text[:end]), frq)
