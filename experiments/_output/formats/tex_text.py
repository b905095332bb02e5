"""Any text as LaTeX that pdflatex compiles without further packages."""

import re
import unicodedata

from mmopt.experiments._output.formats.formulas import convert

DIGITS, SUPERSCRIPTS = "0123456789-", "⁰¹²³⁴⁵⁶⁷⁸⁹⁻"
_SYMBOLS = {
    "±": r"\pm",
    "−": "-",
    "∞": r"\infty",
    "≥": r"\geq",
    "≤": r"\leq",
    "≠": r"\neq",
    "≈": r"\approx",
    "×": r"\times",
    "·": r"\cdot",
    "→": r"\rightarrow",
    "†": r"\dagger",
    "‡": r"\ddagger",
    "°": r"^\circ",
    "µ": r"\mu",
    "ϵ": r"\epsilon",
    "ς": r"\varsigma",
}
_COMMANDS = {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\texttt{\char34}",
    "`": r"\`{}",
    "[": "{[}",  # After \\ these two would be read as its arguments.
    "*": "{*}",
    "–": "--",
    "—": "---",
    "‘": "`",
    "’": "'",
    "“": "``",
    "”": "''",
    "…": r"\dots{}",
    "ß": r"\ss{}",
    "æ": r"\ae{}",
    "Æ": r"\AE{}",
    "œ": r"\oe{}",
    "Œ": r"\OE{}",
    "ø": r"\o{}",
    "Ø": r"\O{}",
    "ł": r"\l{}",
    "Ł": r"\L{}",
    "ı": r"\i{}",
} | {letter: "\\" + letter for letter in "&%$#_{}"}
# The combining accents that TeX's default font encoding has, and the command for each.
_ACCENTS = dict(
    zip("\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0323\u0327", "`'^~=u.\"rHvdc", strict=True)
)
_LATIN_LOOKING = dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧο", "ABEZHIKMNOPTXo", strict=True))  # TeX has no commands for these.


def escape(text: str, math: bool = False) -> str:
    """With `math`, what stands between dollar signs is left as a formula."""
    return convert(unicodedata.normalize("NFC", text), math, _as_text, _as_formula)


def substitute(letter: str) -> str:
    """What is printed for a character that pdflatex lacks: the letter without its accents, or its code point."""
    bare = "".join(part for part in unicodedata.normalize("NFKD", letter) if not unicodedata.combining(part))
    return bare if bare.isascii() and bare.isprintable() else f"(U+{ord(letter):04X})"


def is_printable(letter: str) -> bool:
    """Whether pdflatex can print the character as it is."""
    return letter in SUPERSCRIPTS or _command(letter) is not None


def _as_text(text: str) -> str:
    written = []
    for piece in re.finditer(f"([{SUPERSCRIPTS}]+)|(-(?=-))|.", text, re.DOTALL):
        if piece[1]:
            written.append(f"$^{{{piece[1].translate(str.maketrans(SUPERSCRIPTS, DIGITS))}}}$")
        else:
            written.append("-{}" if piece[2] else _letter(piece[0]))  # TeX would join two hyphens into a dash.
    return "".join(written)


def _as_formula(formula: str) -> str:
    def in_formula(letter: str) -> str:
        if letter.isascii():
            return letter
        symbol = _symbol(letter)
        return f"{{{symbol}}}" if symbol else rf"\mbox{{{_letter(letter)}}}"

    formula = re.sub(r"(?<!\\)([%#&])", r"\\\1", formula).replace(r"\text{", r"\textrm{")  # \text needs amsmath.
    return f"${''.join(map(in_formula, formula))}$"


def _letter(letter: str) -> str:
    command = _command(letter)
    if command is not None:
        return command
    # Only XeTeX and LuaTeX, which can print any character, define \Umathchar.
    return rf"\ifdefined\Umathchar {letter}\else{{}}{_as_text(substitute(letter))}\fi{{}}"


def _command(letter: str) -> str | None:
    if letter.isspace() or unicodedata.category(letter) == "Cc":
        return " "
    if letter.isascii() or letter in _COMMANDS:
        return _COMMANDS.get(letter, letter)
    if letter in _LATIN_LOOKING:
        return _LATIN_LOOKING[letter]
    if symbol := _symbol(letter):
        return f"${symbol}$"
    decomposed = unicodedata.normalize("NFD", letter)
    base, accent = decomposed[0], decomposed[1:]
    if base.isascii() and base.isalpha() and accent in _ACCENTS:
        return f"{{\\{_ACCENTS[accent]}{{{base}}}}}"
    return None


def _symbol(letter: str) -> str | None:
    """The maths command for a symbol or a Greek letter."""
    greek = re.fullmatch(r"GREEK (SMALL|CAPITAL) LETTER (\w+)", unicodedata.name(letter, ""))
    if greek is None or letter in _LATIN_LOOKING or not "Α" <= letter <= "ω":
        return _SYMBOLS.get(letter)
    name = greek[2].lower().replace("lamda", "lambda")
    return f"\\{name if greek[1] == 'SMALL' else name.capitalize()}"
