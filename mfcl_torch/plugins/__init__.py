"""What the author of a form needs: the decorator, the base classes, and the types they use."""

from mfcl_torch.data import Data
from mfcl_torch.errors import ModelError
from mfcl_torch.likelihoods import Likelihood
from mfcl_torch.model.state import State
from mfcl_torch.plugins.listing import catalogue
from mfcl_torch.processes.catchability import Catchability
from mfcl_torch.processes.growth import Growth, LengthAtAge
from mfcl_torch.processes.initial import InitialPopulation, Start
from mfcl_torch.processes.maturity import Maturity
from mfcl_torch.processes.mortality import NaturalMortality
from mfcl_torch.processes.movement import Movement
from mfcl_torch.processes.recruitment import Recruitment
from mfcl_torch.processes.selectivity import Curves, LengthSelectivity, Selectivity
from mfcl_torch.processes.stock_recruit import Anchors, StockRecruit
from mfcl_torch.processes.weight import Weight
from mfcl_torch.spec.base import Integers, Numbers, Switches
from mfcl_torch.spec.form import Terms, Values, register
from mfcl_torch.spec.parameter import Parameter, parameter

__all__ = [
    "Anchors",
    "Catchability",
    "Curves",
    "Data",
    "Growth",
    "InitialPopulation",
    "Integers",
    "LengthAtAge",
    "LengthSelectivity",
    "Likelihood",
    "Maturity",
    "ModelError",
    "Movement",
    "NaturalMortality",
    "Numbers",
    "Parameter",
    "Recruitment",
    "Selectivity",
    "Start",
    "State",
    "StockRecruit",
    "Switches",
    "Terms",
    "Values",
    "Weight",
    "catalogue",
    "parameter",
    "register",
]
