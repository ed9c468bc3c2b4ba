"""Stand-ins for the forms of a saved fit whose plugins are not installed.

They hold the settings, so that the fit can be reported and compared. Nothing can be worked out.
"""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from importlib.metadata import entry_points
from typing import Any, ClassVar

import numpy as np
from pydantic import ConfigDict

from mfcl_torch.errors import ModelError
from mfcl_torch.spec.form import ENTRY_POINT_GROUP, Form, stand_in


def plugins_of(forms: Mapping[str, Form]) -> dict[str, Any]:
    """For a fit's summary: where each form that is not built in came from, if any is not."""
    found = {}
    for form in forms.values():
        if (home := type(form).__module__.partition(".")[0]) != "mfcl_torch":
            entries = entry_points(group=ENTRY_POINT_GROUP)
            own = (e.dist.name for e in entries if e.dist and e.module.partition(".")[0] == home)
            source = {"package": next(own, None), "module": type(form).__module__}
            found[f"{form.kind}.{form.form}"] = source | {"fits": getattr(form, "fits", None)}
    return {"plugins": found} if found else {}


def _advice(source: Mapping[str, Any]) -> str:
    if package := source.get("package"):
        return f"install the plugin {package}"
    if module := source.get("module"):
        return f"import the module {module}, which defined it, or install it as a plugin"
    return "install the plugin that has it"


def _plain(setting: Any) -> Any:
    """As `compare` needs it: without the estimates, which are not the model."""
    if isinstance(setting, dict) and np.any(setting.get("estimate", "value" in setting)):
        setting = setting | {"value": 0.0}
    if isinstance(setting, dict):
        return {key: _plain(own) for key, own in setting.items()}
    return setting.tolist() if isinstance(setting, np.ndarray) else setting


@contextmanager
def standing_in(summary: Mapping[str, Any]) -> Iterator[None]:
    """While the model of the fit with this summary is read."""

    def make(base: type[Form], name: str, settings: dict[str, Any]) -> Form:
        source = (summary.get("plugins") or {}).get(f"{base.kind}.{name}", {})

        class Absent(base):  # type: ignore[valid-type, misc]
            model_config = ConfigDict(extra="allow")
            form: ClassVar[str] = name
            fits: ClassVar[str | None] = source.get("fits")
            lacking: ClassVar[str] = f"the {base.kind} form {name!r} is unknown; {_advice(source)}"

        Absent.__abstractmethods__ = frozenset()
        return Absent.model_validate(
            {key: own if key in base.model_fields else _plain(own) for key, own in settings.items()}
        )

    token = stand_in.set(make)
    try:
        yield
    finally:
        stand_in.reset(token)


def absent_plugins(forms: Mapping[str, Form]) -> list[str]:
    """What each stand-in lacks, and what to do."""
    kinds = (vars(type(form)) for form in forms.values())
    return [own["lacking"] for own in kinds if own["__module__"] == __name__]


def require_plugins(forms: Mapping[str, Form]) -> None:
    for cause in absent_plugins(forms):
        raise ModelError(cause)
