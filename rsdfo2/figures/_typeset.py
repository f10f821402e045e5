"""Labels in the user's font. What it lacks, as cmr10 lacks Greek, is set as mathematics."""

import re
import unicodedata
from collections.abc import Callable
from functools import cache, partial
from itertools import groupby

from matplotlib import rcParams
from matplotlib.font_manager import FontProperties, findfont, get_font

from wellaligned._support.spelling import greek_name, script_mark

_SIGNS = {
    "−": "-", "–": "-", "·": r"\cdot", "×": r"\times", "±": r"\pm", "≤": r"\leq", "≥": r"\geq",
    "≈": r"\approx", "≠": r"\neq", "‖": r"\Vert", "∇": r"\nabla", "∞": r"\infty", "…": r"\ldots",
    "→": r"\rightarrow", "ε": r"\varepsilon", "√": r"\sqrt{\ }", "<": "<", ">": ">", "|": "|",
    "_": r"\_", "{": r"\{", "}": r"\}", "\\": r"\backslash",
}  # fmt: skip
_MATHEMATICS = re.compile(r"((?<!\\)\$.*?(?<!\\)\$|\\[$%&#])")


def typesetter() -> Callable[[str], str]:
    """Return the function that rewrites a label for the font that is now in force."""
    if rcParams["text.usetex"]:
        return lambda text: re.sub(r"(?<!\\)([%&#])", r"\\\1", _typeset(_in_latex, text))
    return partial(_typeset, _glyph_test())


def literal(text: str, limit: int = 40) -> str:
    """Users' text as Matplotlib must receive it to draw it as it is, on one line that fits."""
    has = _glyph_test()
    # Matplotlib would warn of each character that no font has, every time that it measures it.
    line = "".join(c if c.isprintable() else " " for c in text[: limit + 1])
    line = "".join(c if has(c) or _as_mathematics(c) else _unaccented(c) for c in line)
    return (line if len(line) <= limit else line[: limit - 1] + "…").replace("$", r"\$")


def _glyph_test() -> Callable[[str], bool]:
    fonts = [get_font(findfont(FontProperties(family=[name]))) for name in rcParams["font.family"]]
    if re.fullmatch(r"cm[a-z]+10", fonts[0].family_name):
        return _in_latex
    return cache(lambda character: any(font.get_char_index(ord(character)) for font in fonts))


def _in_latex(character: str) -> bool:
    """TeX's fonts claim more characters than these, but have other signs in their places."""
    return character.isascii() and character not in "<>|_{}\\"


def _typeset(has: Callable[[str], bool], text: str) -> str:
    parts = _MATHEMATICS.split(text)
    parts[::2] = [_in_words(has, words) for words in parts[::2]]
    return "".join(parts)


def _in_words(has: Callable[[str], bool], words: str) -> str:
    pieces = []
    for mark, group in groupby(words, script_mark):
        run = "".join(group)
        if not mark:
            pieces += [c if c == "\n" or has(c) else _replaced(c) for c in run]
        elif all(map(has, run)):
            pieces.append(run)
        else:
            pieces.append(f"${{}}{mark}{{{''.join(map(_as_mathematics, run))}}}$")
    return "".join(pieces).replace("$$", "")


def _replaced(character: str) -> str:
    formula = _as_mathematics(character)
    return f"${{{formula}}}$" if formula else _unaccented(character)


def _as_mathematics(character: str) -> str:
    """Its form between dollar signs, or nothing if it has none."""
    if script_mark(character):
        plain = unicodedata.normalize("NFKC", character)
        return _SIGNS.get(plain) or _unaccented(plain)
    if character in _SIGNS:
        return _SIGNS[character]
    # TeX has no names for the Greek letters that look Latin.
    name = greek_name(character)
    return f"\\{name}" if name and character not in "οΑΒΕΖΗΙΚΜΝΟΡΤΧ" else ""


def _unaccented(character: str) -> str:
    if unicodedata.combining(character):
        return ""
    return unicodedata.normalize("NFD", character).encode("ascii", "ignore").decode() or "?"
