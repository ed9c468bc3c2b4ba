"""Users' names stay text in every CSV, and are drawn where a font has their letters."""

import csv
import io
import warnings

import pytest
from fontTools.fontBuilder import FontBuilder
from fontTools.pens.ttGlyphPen import TTGlyphPen
from matplotlib import font_manager

import mfcl_torch as mt
from mfcl_torch import native
from mfcl_torch.report import page


def with_fleet(name, folder):
    files = native.write_starter(folder)
    for file in files:
        file.write_text(file.read_text("utf-8").replace("troll", name), "utf-8")
    return mt.evaluate(mt.load(files[0]))


def test_no_cell_is_a_formula(tmp_path):
    files = mt.write_report({"@fit": with_fleet("=1+1", tmp_path)}, tmp_path / "report")
    texts = [file.read_text("utf-8") for file in files if file.suffix == ".csv"]
    cells = {cell for text in texts for row in csv.reader(io.StringIO(text)) for cell in row}
    assert {"'=1+1", "'@fit"} <= cells
    assert not [cell for cell in cells if cell.startswith(("=", "@", "+"))]
    assert any(cell[:1] == "-" and float(cell) < 0 for cell in cells)


def font_of_triangles(letters, path):
    pen, builder = TTGlyphPen(None), FontBuilder(1000, isTTF=True)
    pen.moveTo((0, 0)), pen.lineTo((500, 800)), pen.lineTo((900, 0)), pen.closePath()
    builder.setupGlyphOrder([".notdef", "letter"])
    builder.setupCharacterMap(dict.fromkeys(map(ord, letters), "letter"))
    builder.setupGlyf({".notdef": TTGlyphPen(None).glyph(), "letter": pen.glyph()})
    builder.setupHorizontalMetrics({".notdef": (1000, 0), "letter": (1000, 0)})
    builder.setupHorizontalHeader(ascent=800, descent=-200)
    builder.setupNameTable({"familyName": "Triangles", "styleName": "Regular"})
    builder.setupOS2(), builder.setupPost(), builder.save(path)
    return str(path)


def test_japanese_is_drawn_in_a_font_that_has_it_or_else_warned_of_once(tmp_path, monkeypatch):
    fit, fonts = with_fleet("はえ縄", tmp_path), []
    monkeypatch.setattr(font_manager, "findSystemFonts", lambda: fonts)
    monkeypatch.setattr(page, "_OF_FITS", {"Fisheries": page._OF_FITS["Fisheries"]})
    with pytest.warns(mt.InputWarning, match="no font here has the letters え は 縄") as caught:
        boxed = mt.write_report(fit, tmp_path / "boxed")
    assert sum("font" in str(own.message) for own in caught) == 1
    fonts.append(font_of_triangles("はえ縄", tmp_path / "own.ttf"))
    with warnings.catch_warnings():
        warnings.filterwarnings("error", ".*font")
        drawn = mt.write_report(fit, tmp_path / "drawn")
    pairs = [(a, b) for a, b in zip(boxed, drawn, strict=True) if a.suffix == ".png"]
    assert any(a.read_bytes() != b.read_bytes() for a, b in pairs)
