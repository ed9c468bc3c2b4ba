"""Models and results as the lists that R holds."""

import pytest

import mfcl_torch as mt
from mfcl_torch import examples
from mfcl_torch.r.objects import as_list, restored
from mfcl_torch.r.wire import pack, unpack


@pytest.mark.parametrize("case", ["mixed", "tags"])
def test_a_fit_comes_back_as_it_went(case, package):
    tags = package / "inst" / "extdata" / "tags"
    files = [examples.path(case)] if case == "mixed" else [tags / "tag.frq", tags / "final.par"]
    fit = mt.evaluate(mt.load(*files))
    back = restored(unpack(pack(as_list(fit))))
    assert back.summary == fit.summary
    assert [name for name in fit.tables if not fit.tables[name].equals(back.tables[name])] == []
    again = mt.evaluate(back.assessment)
    assert again.objective == pytest.approx(fit.objective, rel=1e-14)
    for column in ("label", "estimate", "lower_bound", "upper_bound"):
        assert again.tables["parameters"][column].equals(fit.tables["parameters"][column])
