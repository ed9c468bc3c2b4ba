"""Dask, which is an extra, and its processes on this machine."""

import importlib
import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from types import ModuleType
from typing import Any

from mfcl_torch.errors import ModelError

INSTALL = 'install it with: pip install "mfcl-torch[cluster]"'


def has_dask() -> bool:
    return find_spec("distributed") is not None


def optional(name: str) -> ModuleType:
    try:
        return importlib.import_module(name)
    except ImportError:
        cause = f"running on several workers needs the package {name}; {INSTALL}"
        raise ModelError(cause) from None


@contextmanager
def _main_hidden() -> Iterator[None]:
    """New processes would otherwise run the user's script again, unless it guards against that."""
    main = vars(sys.modules["__main__"])
    hidden: dict[str, Any] = {key: main[key] for key in ("__file__", "__spec__") if key in main}
    main.pop("__file__", None)
    main["__spec__"] = None
    try:
        yield
    finally:
        main.update(hidden)


@contextmanager
def local_cluster(workers: int) -> Iterator[Any]:
    distributed, dask = optional("distributed"), optional("dask")
    # Dask's own default returns freed memory to the system at once, which slows every gradient.
    settings = {"distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": None}
    with (
        _main_hidden(),
        dask.config.set(settings),
        distributed.LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            worker_dashboard_address="127.0.0.1:0",  # or older releases listen everywhere
            memory_limit=0,
            silence_logs=logging.CRITICAL,
        ) as cluster,
    ):
        yield cluster
