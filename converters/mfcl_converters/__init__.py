"""MULTIFAN-CL's text files as typed, versioned Arrow tables."""

from .age_length import AgeLength, read_age_length
from .doitall import Doitall, Phase, ShellCommand, read_doitall
from .errors import InputError, InputWarning
from .frq import Frq, read_frq
from .ini import Ini, read_ini
from .par import Par, read_par
from .rep import Rep, read_rep
from .switches import FlagSetting

__all__ = [
    "AgeLength",
    "Doitall",
    "FlagSetting",
    "Frq",
    "Ini",
    "InputError",
    "InputWarning",
    "Par",
    "Phase",
    "Rep",
    "ShellCommand",
    "read_age_length",
    "read_doitall",
    "read_frq",
    "read_ini",
    "read_par",
    "read_rep",
]
