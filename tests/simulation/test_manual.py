import re
from pathlib import Path


def test_the_python_in_the_manual_runs(capsys):
    page = (Path(__file__).parents[2] / "docs" / "simulation.md").read_text(encoding="utf-8")
    names = {}
    exec("".join(re.findall(r"```python\n(.*?)```", page, re.DOTALL)), names)
    assert capsys.readouterr().out.count("estimate") == 2
    assert names["made"].tables["lengths"]["count"].to_numpy().sum() == 30 * 200
