"""The one function that the R package calls."""

import warnings
from importlib import import_module
from typing import Any

from mfcl_converters import InputError, InputWarning
from mfcl_torch.r.wire import Packed, pack, unpack

PROTOCOL = 1
"""Of the packed values and the actions. The R package checks it."""


def call(action: str, arguments: Packed, arrow: bool) -> Packed | None:
    """Run an action such as "frq.read". The reply has `warnings`, and one of `value`, `error` and
    `interrupted`, so that R can raise conditions of its own."""
    reply: dict[str, Any]
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", InputWarning)
        try:
            module, name = action.split(".")
            function = getattr(import_module(f"{__package__}.{module}"), name)
            reply = {"value": function(**unpack(arguments))}
        except KeyboardInterrupt:
            reply = {"interrupted": True}
        except InputError as error:
            place = {"path": error.path, "line": error.line}
            reply = {"error": {"message": str(error), "input": True, **place}}
        except Exception as error:
            reply = {"error": {"message": f"{type(error).__name__}: {error}", "input": False}}
    said = dict.fromkeys(str(warning.message) for warning in caught)
    return pack(reply | {"warnings": list(said)}, arrow)
