"""MULTIFAN-CL's text files as typed, versioned Arrow tables."""

from .age_length import AgeLength, read_age_length
from .catch_rep import CatchRep, read_catch_rep
from .components import Components, read_components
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
from .size_fit import SizeFit, read_size_fit
from .storage import read_table
from .switches import FlagSetting
from .tag import Tag, read_tag
from .tag_report import TagReport, read_tag_report
from .var import Var, read_var
from .writing.age_length import write_age_length
from .writing.frq import write_frq
from .writing.ini import write_ini
from .writing.par import write_par
from .writing.rep import write_rep
from .writing.reports import (
    write_catch_rep,
    write_components,
    write_size_fit,
    write_tag_report,
    write_var,
)
from .writing.tag import write_tag

__all__ = [
    "AgeLength",
    "CatchRep",
    "Components",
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
    "SizeFit",
    "Tag",
    "TagReport",
    "Var",
    "convert",
    "export",
    "read_age_length",
    "read_catch_rep",
    "read_components",
    "read_doitall",
    "read_frq",
    "read_ini",
    "read_labels",
    "read_par",
    "read_rep",
    "read_selblocks",
    "read_size_fit",
    "read_table",
    "read_tag",
    "read_tag_report",
    "read_var",
    "write_age_length",
    "write_catch_rep",
    "write_components",
    "write_frq",
    "write_ini",
    "write_par",
    "write_rep",
    "write_size_fit",
    "write_tag",
    "write_tag_report",
    "write_var",
]
