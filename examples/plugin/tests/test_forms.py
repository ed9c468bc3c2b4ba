from mfcl_extras.biomass_survey import BiomassSurvey
from mfcl_extras.gamma import Gamma

from mfcl_torch.plugins.contract import check_form


def test_forms_keep_the_contract():
    check_form(Gamma)
    check_form(BiomassSurvey, {"year": 2003, "tonnes": 5000.0})
