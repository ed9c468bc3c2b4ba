"""Tiny models with tags."""

import pyarrow as pa

import small

RELEASE = ("release", "region", "year", "length", "count")
RECAPTURE = ("release", "fishery", "year", "length", "count")
RELEASES = [
    ("a", "north", 2000, 45.0, 300.0),
    ("a", "north", 2000, 70.0, 200.0),
    ("b", "south", 2002, 66.0, 400.0),
]
RECAPTURES = [
    ("a", "longline", 2000, 70.0, 12.0),
    ("a", "longline", 2001, 45.0, 4.0),
    ("a", "troll", 2001, 70.0, 2.0),
    ("a", "troll", 2004, 45.0, 1.0),
    ("b", "troll", 2002, 66.0, 9.0),
    ("b", "longline", 2003, 66.0, 3.0),
    ("b", "troll", 2005, 66.0, 2.0),
]


def table(columns, rows):
    return pa.table(dict(zip(columns, zip(*rows, strict=True), strict=True)))


def tables(releases=RELEASES, recaptures=RECAPTURES):
    return {
        "tag_releases": table(RELEASE, releases),
        "tag_recaptures": table(RECAPTURE, recaptures),
    }


def model(given=None, device=None, sections=None, **options):
    """Two regions with a fishery each, and one period a year. `options` are those of the tags."""
    parts = {"movement": {}, "likelihood": [{"form": "tags", **options}], **(sections or {})}
    return small.model(given or tables(), device, **(small.TWO_REGIONS | parts))


def mixed(method="conditioned", device=None, stocks=("tuna", "marlin", ""), **options):
    """`small.mixed` with a release of each of `stocks`, recaptured in and after mixing."""
    base = small.mixed(method)
    dates = [(2000, 4), (2001, 1), (2003, 7)]
    releases = [
        (name, "north", *date, own, length, 200.0)
        for name, date, own in zip("abc", dates, stocks, strict=True)
        for length in (47.0, 72.0)
    ]
    recaptures = [
        ("a", "longline", 2000, 4, 47.0, 6.0),
        ("a", "seine", 2000, 7, 72.0, 3.0),
        ("a", "longline", 2000, 7, 72.0, 2.0),
        ("a", "troll", 2001, 4, 47.0, 2.0),
        ("a", "troll", 2003, 10, 47.0, 1.0),
        ("b", "seine", 2001, 1, 72.0, 150.0),
        ("b", "longline", 2001, 1, 47.0, 60.0),
        ("b", "longline", 2002, 1, 47.0, 1.0),
        ("c", "seine", 2003, 7, 47.0, 5.0),
    ]
    given = {
        "tag_releases": table((*RELEASE[:3], "month", "stocks", *RELEASE[3:]), releases),
        "tag_recaptures": table((*RECAPTURE[:3], "month", *RECAPTURE[3:]), recaptures),
    }
    spec = dict(base.spec) | {"likelihood": [{"form": "tags", **options}]}
    return small.Model(small.Spec.model_validate(spec), base.data.tables | given, device)


def results(built):
    state = built.state(built.layout.start)
    return built.forms["likelihood[tags]"].tables(state.values["likelihood[tags]"][0], state)


def objective(built):
    return sum(small.terms(built.state(built.layout.start)).values())
