from pathlib import Path

from typer.testing import CliRunner

from mfcl_torch.cli import app
from mfcl_torch.dropin.explain import describe


def test_set_flags_are_listed(small, command):
    found = {(f["kind"], f["number"]): f for f in command("flags", "final.par")["flags"]}
    assert found["parest", 200]["values"] == [1067]
    assert sum(found["fish", 71]["values"]) == 1
    assert ("parest", 241) not in found


def test_wording():
    flag = {"kind": "fish", "number": 9, "meaning": "a thing", "status": "refused"}
    assert describe(flag | {"values": [2, 2, 0, 5, 2]}) == (
        "fish flag 9, a thing: 2 for fishery 1-2, 5; 5 for fishery 4 [NOT SUPPORTED]"
    )
    assert describe(flag | {"values": [2, 2], "status": "supported"}) == "fish flag 9, a thing: 2"
    assert describe(flag | {"values": [2], "needs": "tags and parest 111=4"}).endswith(
        "[NOT SUPPORTED] [acts only with tags and parest flag 111 at 4]"
    )


def test_the_manual_is_current():
    page = Path(__file__).parents[2] / "docs" / "flags.md"
    printed = CliRunner().invoke(app, ["flags"]).stdout
    assert page.read_text(encoding="utf-8") == printed, "run: mfcl-torch flags > docs/flags.md"
