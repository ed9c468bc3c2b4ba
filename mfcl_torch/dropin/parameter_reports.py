"""The .rpt files, which list the estimated parameters."""

from pathlib import Path

import numpy as np

from mfcl_torch.dropin.printing import row, write_all
from mfcl_torch.dropin.solution import Solution
from mfcl_torch.dropin.variables import Variables
from mfcl_torch.errors import caution


def _estimates(variables: Variables) -> list[str]:
    columns = (variables.estimate, variables.lower, variables.upper, variables.gradient)
    names = ("_".join(label.split()) for label in variables.labels)  # R reads each as one word
    rows = enumerate(zip(names, np.column_stack(columns), strict=True), 1)
    return [
        " Index  Var_name   Estimate L_bound  U_bound gradient",
        *(f"{number} {name} {row(values, '.8g')}" for number, (name, values) in rows),
    ]


def parameter_reports(solution: Solution) -> list[Path]:
    variables = solution.variables
    if solution.flags.parest(385):
        caution("the parameters are not scaled by an earlier Hessian (parest flag 385)")
    gradient = variables.gradient
    texts = {
        "xinit.rpt": [f"{n}  {label}" for n, label in enumerate(variables.labels, 1)],
        "gradient.rpt": [
            *(str(len(gradient)), row(gradient), ""),
            *(f"{n:10} {value:12.6g}" for n, value in enumerate(gradient, 1)),
        ],
        "sorted_gradient.rpt": [
            row([n + 1, abs(gradient[n])], "12.6g") for n in np.argsort(abs(gradient))
        ],
    }
    if solution.flags.parest(246):
        texts["indepvar.rpt"] = _estimates(variables)
    return write_all(texts)
