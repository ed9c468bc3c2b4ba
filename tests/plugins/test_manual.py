"""docs/model-toml.md is true. Run this file as a script to bring its reference up to date."""

import re
import tomllib
from pathlib import Path

import pyarrow as pa
import pytest

from mfcl_torch.data.tables import COLUMNS
from mfcl_torch.model import Model
from mfcl_torch.model.spec import Spec
from mfcl_torch.plugins import catalogue
from mfcl_torch.plugins.describing import option_key, parts
from mfcl_torch.plugins.listing import BUILT_IN, one_line, options
from mfcl_torch.plugins.tiny import tiny_settings, tiny_tables
from mfcl_torch.processes.recruitment.polynomial import Trend
from mfcl_torch.spec import structure
from mfcl_torch.spec.oddities import Oddities
from mfcl_torch.spec.parameter import Parameter, Prior

PAGE = Path(__file__).parents[2] / "docs/model-toml.md"
MARK = "<!-- The rest is generated from the source by `python tests/plugins/test_manual.py`. -->\n"
WRITTEN = PAGE.read_text(encoding="utf-8").partition(MARK)[0]
SECTIONS = {
    "[time]": structure.Time,
    "[[stocks]]": structure.Stock,
    "[[regions]]": structure.Region,
    "[[fisheries]]": structure.Fishery,
    "[length_bins], [weight_bins]": structure.Bins,
    "[catch]": structure.Catch,
    "[catch.ceiling]": structure.MortalityCeiling,
    "[advice]": structure.Advice,
    "[oddities]": Oddities,
}


def prose(text):
    """Docstring text, without what Markdown would take for emphasis or a cell's end."""
    pieces = text.replace("|", r"\|").split("`")
    return "`".join(piece if n % 2 else piece.replace("*", r"\*") for n, piece in enumerate(pieces))


def table(header, rows):
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines) if rows else ""


def key_table(keys):
    if not any(key.axes for key in keys):
        rows = [(f"`{key.name}`", key.default, prose(key.doc)) for key in keys]
        return table(("key", "default", "meaning"), rows)
    rows = [(f"`{key.name}`", key.axes, key.default, prose(key.doc)) for key in keys]
    return table(("key", "axes", "default", "meaning"), rows)


def column_row(name, column):
    holds = "whole number" if pa.types.is_integer(column.type) else "number"
    if column.type == pa.string():
        holds = "text"
    elif column.least > -float("inf"):
        holds += f" from {column.least:g}" + f" to {column.most:g}" * (column.most < float("inf"))
    default = "empty" if column.default is None else f"{column.default:g}"
    return (
        f"`{name}`",
        holds,
        "required" + "; may be empty" * column.blank if column.required else default,
    )


def section(title, described):
    keys = [option_key(entry) for entry in options(described)]
    return f"### {title}", prose(one_line(described.__doc__)), key_table(keys)


def reference():
    yield "## Data tables"
    for name, columns in COLUMNS.items():
        yield f"### {name}"
        yield table(("column", "holds", "default"), [column_row(*it) for it in columns.items()])
    yield "## The frame"
    yield f"`ages` is required. {Spec.model_fields['ages'].description}"
    yield "`regions` and `fisheries` may be plain lists of names."
    for title, described in SECTIONS.items():
        yield from section(f"`{title}`", described)
    yield "## Forms"
    yield "Each kind starts with the keys that all its forms take. A key with axes is a parameter."
    built_in = [form for form in catalogue() if form["origin"] == BUILT_IN]
    for part in parts([form for form in built_in if form["kind"] in Spec.model_fields]):
        title = re.sub(r"^[^(]*[^ (]", r"`\g<0>`", part.title)
        yield from (f"{'###' if part.is_kind else '####'} {title}", prose(part.doc))
        yield key_table(part.keys)
        if part.title == 'form = "polynomial"':
            yield "Each of the four effects takes:"
            yield section("", Trend)[2]


def page():
    return WRITTEN + MARK + "".join(f"\n{block}\n" for block in reference() if block)


def test_the_reference_is_current():
    current = PAGE.read_text(encoding="utf-8") == page()
    assert current, "run `python tests/plugins/test_manual.py`"


def test_every_key_of_a_model_and_of_a_parameter_is_on_the_page():
    text = page()
    for key in (*Spec.model_fields, *Parameter.model_fields, *Prior.model_fields):
        assert re.search(rf"[`\[.]{key}[`\].]", text), key


@pytest.mark.parametrize("recipe", re.findall(r"```toml\n(.*?)```", WRITTEN, re.DOTALL), ids=len)
def test_each_recipe_is_a_model(recipe):
    keys = tiny_settings() | {"regions": ["north", "south"]}
    keys["fisheries"][2]["region"] = "north"
    model = Model(Spec.model_validate(keys | tomllib.loads(recipe)), tiny_tables("likelihood"))
    terms = model.terms(model.state(model.layout.start))
    assert all(term.isfinite().all() for found in terms for term in found.values())


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
