"""MULTIFAN-CL's text files as typed, versioned Arrow tables."""

from .age_length import AgeLength, read_age_length
from .conversion import convert
from .doitall import Doitall, Phase, ShellCommand, read_doitall
from .errors import InputError, InputWarning
from .exporting import export
from .frq import Frq, read_frq
from .ini import Ini, read_ini
from .labels import Labels, read_labels
from .par import Par, read_par
from .rep import Rep, read_rep
from .selblocks import SelBlocks, read_selblocks
from .storage import read_table
from .switches import FlagSetting
from .tag import Tag, read_tag
from .writing.age_length import write_age_length
from .writing.frq import write_frq
from .writing.ini import write_ini
from .writing.par import write_par
from .writing.tag import write_tag

__all__ = [
    "AgeLength",
    "Doitall",
    "FlagSetting",
    "Frq",
    "Ini",
    "InputError",
    "InputWarning",
    "Labels",
    "Par",
    "Phase",
    "Rep",
    "SelBlocks",
    "ShellCommand",
    "Tag",
    "convert",
    "export",
    "read_age_length",
    "read_doitall",
    "read_frq",
    "read_ini",
    "read_labels",
    "read_par",
    "read_rep",
    "read_selblocks",
    "read_table",
    "read_tag",
    "write_age_length",
    "write_frq",
    "write_ini",
    "write_par",
    "write_tag",
]
