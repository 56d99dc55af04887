"""A matplotlib figure that finds fonts for users' text in any script."""

import contextlib
import warnings
from functools import cache

import matplotlib.figure
from matplotlib import font_manager
from matplotlib.backend_bases import RendererBase
from matplotlib.text import Text

_UNUSABLE = (OSError, RuntimeError, ValueError)  # from a font that is damaged, gone, or made of bitmaps


class Figure(matplotlib.figure.Figure):
    """Letters that a text's font lacks come from another installed font. If none has them, it warns once."""

    _reported = ""

    def draw(self, renderer: RendererBase) -> None:
        missing = "".join(sorted({letter for text in self.findobj(Text) for letter in _add_fonts(text)}))
        if missing and missing != self._reported:
            self._reported = missing
            warnings.warn(
                f"no installed font has {missing[:20]!r}, so the plot shows boxes; install one, such "
                "as Noto (on Debian and Ubuntu: apt install fonts-noto-cjk fonts-noto-core)",
                stacklevel=2,
            )
        with warnings.catch_warnings():
            if missing:
                warnings.filterwarnings(
                    "ignore", "Glyph .* missing from|Matplotlib currently does not support"
                )
            super().draw(renderer)


def _add_fonts(text: Text) -> set[str]:
    """Give `text` the further fonts that it needs, and return the letters that none has."""
    missing = {letter for letter in text.get_text() if not letter.isascii() and letter.isprintable()}
    own = list(text.get_fontfamily())
    for family in own if missing else ():
        missing -= _letters(font_manager.findfont(font_manager.FontProperties(family=[family])), missing)
    for family, path in _installed() if missing else ():
        if found := _letters(path, missing):
            text.set_fontfamily([*text.get_fontfamily(), family])
            missing -= found
        if not missing:
            break
    return missing


def _letters(path: str, wanted: set[str]) -> set[str]:
    with contextlib.suppress(*_UNUSABLE):
        font = font_manager.get_font(path)
        return {letter for letter in wanted if font.get_char_index(ord(letter))}
    return set()


@cache
def _installed() -> list[tuple[str, str]]:
    """Each family and its file, sans-serif first. matplotlib's own list lacks fonts installed after it."""
    manager = font_manager.fontManager
    for path in set(font_manager.findSystemFonts()) - {font.fname for font in manager.ttflist}:
        with contextlib.suppress(*_UNUSABLE):
            manager.addfont(path)
    plain = (font for font in manager.ttflist if font.style == "normal" and font.weight in (400, "normal"))
    # Last Resort has a box for every letter, and the cm fonts hold other signs than they say.
    fonts = {(font.name, font.fname) for font in plain if not font.name.startswith(("Last", ".Last", "cm"))}
    return sorted(fonts, key=lambda font: ("Sans" not in font[0], font))
