"""What a check says."""

from typing import NamedTuple


class Finding(NamedTuple):
    kind: str
    subject: str
    """The fishery, table or parameter; with the kind, it tells one finding from another."""
    message: str
    grave: bool = False
    """Whether it is refused, unless the model has `doubtful_settings_allowed`."""
