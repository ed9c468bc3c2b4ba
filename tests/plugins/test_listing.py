import json
import re

from typer.testing import CliRunner

from mfcl_torch.cli import app
from mfcl_torch.plugins import catalogue


def plugins(*arguments):
    return CliRunner().invoke(app, ["plugins", *arguments])


def test_every_key_of_every_form_is_listed():
    for kind in {form["kind"] for form in catalogue()}:
        text = plugins(kind).stdout
        for form in (form for form in catalogue() if form["kind"] == kind):
            assert f'form = "{form["name"]}"' in text
            for key in form["parameters"] + form["options"]:
                assert re.search(rf"^ +{key['name']} ", text, re.MULTILINE), key["name"]


def test_a_parameter_shows_its_axes_default_and_bounds():
    text = " ".join(plugins("beverton_holt").stdout.split())
    assert "steepness [stock] fixed at 0.8; bounds 0.201 to 0.999" in text
    assert "[growth]" not in text


def test_the_listing_as_json():
    def refuse(constant):
        raise AssertionError(f"{constant} is not JSON")

    assert json.loads(plugins("--json").stdout, parse_constant=refuse) == {"plugins": catalogue()}


def test_a_misspelt_name_gets_a_suggestion():
    done = plugins("selectivty")
    assert done.exit_code == 2
    assert "did you mean 'selectivity'?" in done.output
