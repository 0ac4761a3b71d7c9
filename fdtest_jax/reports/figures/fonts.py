"""This module finds installed fonts for the characters that matplotlib's own font lacks."""

import contextlib
import functools
from collections.abc import Callable
from typing import Any, ParamSpec

from matplotlib import font_manager
from matplotlib.text import Text

P = ParamSpec("P")


def _has(path: str, character: str) -> bool:
    return bool(font_manager.get_font(path).get_char_index(ord(character)))


@functools.cache
def _installed() -> list[Any]:
    """Return the fonts, plain ones first, with any that came after matplotlib made its list."""
    fonts = font_manager.fontManager
    for path in set(font_manager.findSystemFonts()) - {font.fname for font in fonts.ttflist}:
        with contextlib.suppress(OSError, RuntimeError):  # such as bitmaps of emoji
            fonts.addfont(path)
    usable = [font for font in fonts.ttflist if "Last Resort" not in font.name]  # boxes alone
    return sorted(usable, key=lambda x: (x.style != "normal", "Sans" not in x.name, x.name))


@functools.cache
def _family_with(character: str) -> str | None:
    for font in _installed():
        with contextlib.suppress(OSError, RuntimeError):  # one that has been removed since
            if _has(font.fname, character):
                return str(font.name)
    return None


def with_fonts(draw: Callable[P, Any]) -> Callable[P, Any]:
    """Wrap a function that returns axes or a figure, so that all its characters have a font."""

    @functools.wraps(draw)
    def drawing(*arguments: P.args, **keywords: P.kwargs) -> Any:
        drawn = draw(*arguments, **keywords)
        for text in drawn.findobj(Text):
            if not text.get_text().isascii():
                font = font_manager.findfont(text.get_fontproperties())
                lacking = [c for c in text.get_text() if c.isprintable() and not _has(font, c)]
                families = [*text.get_fontfamily(), *filter(None, map(_family_with, lacking))]
                text.set_fontfamily(list(dict.fromkeys(families)))
        return drawn

    return drawing
