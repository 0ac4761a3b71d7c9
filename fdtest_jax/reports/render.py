"""This module writes tables as text. Whatever a user has named stays text in each format."""

import csv
import html as html_
import io
import re
import textwrap
import unicodedata
from collections.abc import Mapping, Sequence
from typing import NamedTuple

Cells = Sequence[Sequence[object]]
WIDTH = 88

_LATEX = {c: "\\" + c for c in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",  # after a line break, LaTeX would take these for its arguments
    "*": "{*}",
}
# pdfLaTeX knows these in mathematics only.
_SYMBOLS = (
    "αalpha βbeta γgamma δdelta εepsilon ζzeta ηeta θtheta ιiota κkappa λlambda μmu νnu ξxi πpi "
    "ρrho σsigma τtau υupsilon φphi χchi ψpsi ωomega ΓGamma ΔDelta ΘTheta ΛLambda ΞXi ΠPi "
    "ΣSigma ΦPhi ΨPsi ΩOmega ≤le ≥ge ≠ne ∞infty"
)
_LATEX |= {word[0]: f"$\\{word[1:]}$" for word in _SYMBOLS.split()} | {"−": "$-$", "–": "--"}
_LATEX |= {c: rf"\textsubscript{{{i}}}" for i, c in enumerate("₀₁₂₃₄₅₆₇₈₉")}
_LATEX |= {"▼": r"$\bigtriangledown$", "▲": r"$\bigtriangleup$", "◆": r"$\diamond$"}


class Text(str):
    """It shows as it is, without quotes, at a prompt."""

    def __repr__(self) -> str:
        return str(self)


class TextTable(NamedTuple):
    caption: str
    header: Sequence[str]
    rows: Cells
    notes: Sequence[str] = ()  # below it
    left: Sequence[bool] = ()  # which columns are flush left; by default those of text
    links: Mapping[tuple[int, int], int] = {}  # the group that a row's cell stands for

    @property
    def flush_left(self) -> Sequence[bool]:
        return self.left or _is_text(self.header, self.rows)

    def as_text(self) -> str:
        body = text(self.header, self.rows, self.left)
        above = [paragraph(self.caption)] if self.caption else []
        return "\n".join([*above, body, *(paragraph(f"  {x}", "    ") for x in self.notes)])


def cell(value: object) -> str:
    if value is None or value != value:
        return "–"
    return f"{value:.4g}" if isinstance(value, float) else printable(str(value))


def printable(text: str) -> str:
    """Return the text without line breaks and a terminal's control codes."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", text)


def paragraph(text: str, indent: str = "") -> str:
    return textwrap.fill(
        printable(text),
        WIDTH,
        subsequent_indent=indent,
        break_on_hyphens=False,
        break_long_words=False,
    )


def facts(rows: Sequence[Sequence[str]]) -> str:
    width = max(len(name) for name, _ in rows) + 2
    return "\n".join(paragraph(f"{name + ':':{width}}{text}", " " * width) for name, text in rows)


def text(header: Sequence[str], rows: Cells, left: Sequence[bool] = ()) -> str:
    lines = [[cell(value) for value in row] for row in [header, *rows]]
    widths = [max(map(_width, column)) for column in zip(*lines, strict=True)]
    left = left or _is_text(header, rows)
    return "\n".join(
        "  ".join(
            f"{c:{'<' if a else '>'}{w + len(c) - _width(c)}}"
            for c, a, w in zip(line, left, widths, strict=True)
        ).rstrip()
        for line in lines
    )


def _width(text: str) -> int:
    """Return the width in a terminal, where a Chinese character takes two places."""
    return sum(1 + (unicodedata.east_asian_width(c) in "WF") for c in text)


def _is_text(header: Sequence[str], rows: Cells) -> list[bool]:
    return [all(isinstance(row[i], str) for row in rows) for i in range(len(header))]


def escaped(value: object) -> str:
    # A span keeps MathJax from pairing two dollar signs.
    return html_.escape(cell(value)).replace("$", "<span>$</span>")


def html(
    header: Sequence[str], rows: Cells, before: Sequence[str] = (), after: Sequence[str] = ()
) -> str:
    def line(tag: str, row: Sequence[object]) -> str:
        return (
            "<tr>"
            + "".join(f'<{tag} style="text-align:left">{escaped(x)}</{tag}>' for x in row)
            + "</tr>"
        )

    table = (line("th", header) if header else "") + "".join(line("td", row) for row in rows)
    above, below = ("".join(f"<p>{escaped(x)}</p>" for x in part) for part in (before, after))
    return f"{above}<table>{table}</table>{below}"


def for_markdown(value: object) -> str:
    return re.sub(r"([\\`*_\[\]<>|$~&])", r"\\\1", cell(value))


def markdown(header: Sequence[str], rows: Cells, left: Sequence[bool] = ()) -> str:
    def line(row: Sequence[object]) -> str:
        return "| " + " | ".join(map(for_markdown, row)) + " |"

    rule = "|" + "|".join("---" if x else "--:" for x in left or _is_text(header, rows)) + "|"
    return "\n".join([line(header), rule, *map(line, rows)]) + "\n"


def for_latex(value: object) -> str:
    text = "".join(_LATEX.get(c, c) for c in cell(value))
    return re.sub(r"(?<![^ (])-(?=\d)", "$-$", text)  # a hyphen is no minus sign


def latex_line(row: Sequence[object]) -> str:
    return " & ".join(map(for_latex, row)) + r" \\"


def latex(header: Sequence[str], rows: Cells, left: Sequence[bool] = ()) -> str:
    form = "".join("l" if x else "r" for x in left or _is_text(header, rows))
    body = [latex_line(header), r"\hline", *map(latex_line, rows)]
    return "\n".join(
        [rf"\begin{{tabular}}{{{form}}}", r"\hline", *body, r"\hline", r"\end{tabular}", ""]
    )


def comma_separated(header: Sequence[str], rows: Cells) -> str:
    def safe(value: object) -> object:
        if not isinstance(value, str):
            return "" if value is None or value != value else value
        # A spreadsheet would run these as formulas, unless an apostrophe comes first.
        is_formula = value.lstrip().startswith(("=", "+", "-", "@")) or value.startswith(
            ("\t", "\r")
        )
        return "'" + value if is_formula and not re.fullmatch(r"-[\d.]+", value) else value

    out = io.StringIO()
    csv.writer(out, lineterminator="\n").writerows(
        [safe(x) for x in row] for row in [header, *rows]
    )
    return out.getvalue()
