"""The report's tables in LaTeX. Whatever a user typed stays text, and compiles with pdflatex."""

import re
import unicodedata

from rpnn.study.report.tables import Table, TableCell

_GREEK = "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi o pi rho"
_GREEK += " varsigma sigma tau upsilon phi chi psi omega"
_CAPITALS = "Gamma Delta Theta Lambda Xi Pi Sigma Phi Psi Omega"
_SYMBOLS = {
    **{letter: rf"\{letter}" for letter in "#$%&_{}"},
    # Braces keep these from joining into ligatures, or from being read as options of \\.
    **{letter: f"{{{letter}}}" for letter in "[]*'`"},
    "\\": r"\textbackslash{}",
    "^": r"\textasciicircum{}",
    "~": r"\textasciitilde{}",
    '"': r"\texttt{\char34}",
    "–": r"\textendash{}",
    "…": r"\ldots{}",
    **{letter: f"${letter}$" for letter in "<>|"},
    **{
        letter: rf"$\{name}$"
        for letter, name in [
            *zip("×≤∞µ", ["times", "leq", "infty", "mu"], strict=True),
            *zip("αβγδεζηθικλμνξοπρςστυφχψω", _GREEK.split(), strict=True),
            *zip("ΓΔΘΛΞΠΣΦΨΩ", _CAPITALS.split(), strict=True),
        ]
        if name != "o"
    },
}
_ACCENTS = dict(zip("\u0300\u0301\u0302\u0303\u0308\u030a\u030c\u0327", "`'^~\"rvc", strict=True))


def to_latex(table: Table, notice: str = "") -> str:
    """A `longtable`, whose caption holds the table's note and the report's notice."""
    cut = f"These are the first {len(table.rows)} of {table.total:,} rows."
    caption = [f"{table.title}.", table.note, cut * (table.total > len(table.rows)), notice]
    lines = [
        r"% Needs \usepackage{longtable}.",
        rf"\begin{{longtable}}{{{'l' * len(table.header)}}}",
        rf"\caption{{{_escape(' '.join(filter(None, caption)))}}} \\",
        r"\hline",
        _row([TableCell(name) for name in table.header]),
        r"\hline\endhead",
        *map(_row, table.rows),
        r"\hline",
        r"\end{longtable}",
    ]
    return "\n".join(lines) + "\n"


def _row(cells: list[TableCell]) -> str:
    row = " & ".join(_escape(cell.text) for cell in cells) + r" \\"
    if any(cell.detail for cell in cells):
        small = (cell.detail and rf"{{\scriptsize {_escape(cell.detail)}}}" for cell in cells)
        row += "*\n" + " & ".join(small) + r" \\"
    return row


def _escape(text: str) -> str:
    return re.sub("-(?=-)", "-{}", "".join(map(_letter, text)))


def _letter(letter: str) -> str:
    if letter in _SYMBOLS:
        return _SYMBOLS[letter]
    if letter.isascii() and letter.isprintable():
        return letter
    match list(unicodedata.normalize("NFD", letter)):
        case [base, accent] if base.isascii() and base.isalpha() and accent in _ACCENTS:
            return rf"\{_ACCENTS[accent]}{{{base}}}"
    return _escape(ascii(letter)[1:-1])  # spelled out, as in the figures
