"""The system's fonts, for letters that matplotlib's own lacks, such as Chinese and Japanese."""

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from matplotlib import font_manager
from matplotlib.font_manager import FontProperties
from matplotlib.ft2font import FT2Font

from mfcl_torch.errors import caution

_USUAL = "DejaVu Sans"
_SHOWN = 8


def _lacked_by(font: FT2Font, letters: set[str]) -> set[str]:
    return {letter for letter in letters if not font.get_char_index(ord(letter))}


def _plainest_first(path: str) -> tuple[bool, bool, str]:
    name = path.lower()
    return "sans" not in name, "regular" not in name, name


class Fonts:
    """Those of one report."""

    def __init__(self) -> None:
        self._families, self._seen, self._lacking = [_USUAL], set[str](), set[str]()

    def families_for(self, text: str) -> list[str]:
        """Each letter is drawn in the first that has it."""
        new = {letter for letter in text if letter.isprintable()} - self._seen
        self._seen |= new
        for family in self._families:
            new = _lacked_by(
                font_manager.get_font(font_manager.findfont(FontProperties(family=[family]))), new
            )
        # matplotlib's own list of the system's fonts is as old as its first use
        for path in sorted(font_manager.findSystemFonts(), key=_plainest_first) if new else ():
            with suppress(OSError, RuntimeError, NotImplementedError):  # a font that it cannot use
                if (left := _lacked_by(font := FT2Font(path), new)) != new:
                    font_manager.fontManager.addfont(path)
                    self._families.append(font.family_name)
                    new = left
            if not new:
                break
        self._lacking |= new
        return self._families

    @contextmanager
    def quietly(self) -> Iterator[None]:
        """matplotlib would warn of each letter in each figure, and of each font with no bold."""
        log = logging.getLogger(font_manager.__name__)
        level = log.level
        log.setLevel(logging.ERROR)
        try:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Glyph .* missing")
                yield
        finally:
            log.setLevel(level)

    def warn_of_any_lacking(self) -> None:
        if self._lacking:
            letters = " ".join(sorted(self._lacking)[:_SHOWN])
            caution(
                f"no font here has the letters {letters}, so the figures show boxes for them; "
                "install one that does, such as Noto Sans CJK for Chinese and Japanese"
            )
