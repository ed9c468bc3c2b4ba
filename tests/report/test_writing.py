"""The report's folder, and the command."""

import base64
import csv
import json
from html.parser import HTMLParser

import pytest
from typer.testing import CliRunner

import mfcl_torch as mt
import small
from mfcl_torch.cli import app


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.text = [], []
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.text.append(data)

    def values(self, attribute):
        return [found[attribute] for _, found in self.tags if attribute in found]


def rows(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def test_the_page_stands_alone_and_every_file_is_linked(demo_fit, tmp_path):
    files = mt.write_report(demo_fit, tmp_path)
    assert files[0] == tmp_path / "report.html"
    assert {*files, tmp_path / "report.json"} == {p for p in tmp_path.rglob("*") if p.is_file()}
    page = Page(files[0])
    assert not {"script", "link", "iframe"} & {tag for tag, _ in page.tags}
    links = [link for link in page.values("href") if not link.startswith("#")]
    assert {tmp_path / link for link in links} == set(files[1:])
    pictures = [base64.b64decode(source.partition("base64,")[2]) for source in page.values("src")]
    assert pictures == [path.read_bytes() for path in files if path.suffix == ".png"]
    assert len(pictures) > 15 and all(picture.startswith(b"\x89PNG") for picture in pictures)

    status = {row["Name in the results"]: row for row in rows(tmp_path / "tables/status.csv")}
    for name in ("sb_sbf0_joint", "f_fmsy_joint", "msy_per_year"):
        written = [float(status[name][key]) for key in ("Estimate", "Lower 95%", "Upper 95%")]
        assert written == [demo_fit.quantities[name][key] for key in ("estimate", "lower", "upper")]
    series = [float(row["estimate"]) for row in rows(tmp_path / "results/fit_series.csv")]
    assert series == demo_fit.tables["series"]["estimate"].to_pylist()


def test_awkward_names_stay_text_and_never_name_a_file(evaluated, tmp_path):
    names = ['<b>"LL" & co</b>', "_../$\\frac$ 延縄"]
    indices = small.records(names, index=1.0)
    fit = evaluated(small.model({"indices": indices}, fisheries=names))
    out = tmp_path / "report"
    files = mt.write_report({"<i>a": fit, "../b": fit}, out, title="<em>tuna")
    page = Page(files[0])
    assert not {"b", "i", "em"} & {tag for tag, _ in page.tags}
    assert {*names, "<i>a", "../b", "<em>tuna"} <= set(page.text)
    assert list(tmp_path.iterdir()) == [out]
    assert all(path.stem.isascii() and path.stem.isidentifier() for path in files)
    written = rows(out / "results/fit_catches_fit.csv")
    assert {(row["source"], row["fishery"]) for row in written} == {
        (source, name) for source in ("<i>a", "../b") for name in names
    }


def test_overwriting_replaces_a_report_and_nothing_else(tiny, evaluated, tmp_path):
    indexed = evaluated(small.model({"indices": small.records(index=1.0)}))
    mt.write_report(indexed, tmp_path)
    (own := tmp_path / "figures/map.png").write_text("mine")
    with pytest.raises(mt.InputError, match="already holds a report"):
        mt.write_report(tiny, tmp_path)
    stale = tmp_path / "figures/indices.png"
    assert stale.exists()
    mt.write_report(tiny, tmp_path, overwrite=True)
    assert not stale.exists() and own.read_text() == "mine"
    stale.write_text("mine too")
    with pytest.raises(mt.InputError, match=r"holds figures/indices\.png"):
        mt.write_report(indexed, tmp_path, overwrite=True)
    assert stale.read_text() == "mine too"


@pytest.mark.parametrize(
    ("manifest", "message"),
    [
        ('{"format_version": 2}', "upgrade"),
        ('{"format_version": 1, "files": ["../notes.txt"]}', "damaged"),
        ("[]", "damaged"),
    ],
)
def test_a_strange_manifest_is_refused(tiny, tmp_path, manifest, message):
    (tmp_path / "report.json").write_text(manifest)
    with pytest.raises(mt.InputError, match=message):
        mt.write_report(tiny, tmp_path, overwrite=True)


def test_bad_sources_are_refused(tiny, tmp_path):
    for given, message in (
        ([], "nothing to report"),
        (tiny.assessment, "not Assessment objects"),
        (tmp_path, "not the folder of a saved fit"),
        (str(tmp_path / "absent"), "no such folder"),
        ([tmp_path, tmp_path / "."], "named twice"),
    ):
        with pytest.raises(mt.InputError, match=message):
            mt.write_report(given, tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_the_command(tiny, tmp_path):
    folders = [tmp_path / name / "fit" for name in ("base", "other")]
    for folder in folders:
        tiny.save(folder)
    command = ["report", *map(str, folders), "--json"]
    result = CliRunner().invoke(app, command)
    assert result.exit_code == 0, result.output
    assert json.loads(result.stdout)["report"] == str(folders[0] / "report/report.html")
    written = rows(folders[0] / "report/tables/convergence.csv")
    assert [row["Fit"] for row in written] == ["base/fit", "other/fit"]
    assert CliRunner().invoke(app, command).exit_code == 2
