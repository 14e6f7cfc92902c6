"""Tables as Markdown and LaTeX. Every cell stays text in both."""

import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence

from ..formatting import HEADING_WIDTH, Bold, Table, panels

_LATEX = {
    **{character: f"\\{character}" for character in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "`": r"\textasciigrave{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",
    "*": "{*}",
    "±": r"$\pm$",
    "∞": r"$\infty$",
    "≈": r"$\approx$",
    "ϵ": r"$\epsilon$",
    "∆": r"$\Delta$",  # the increment sign, which a Mac's keyboard has
    "≤": r"$\le$",
    "≥": r"$\ge$",
    "−": "$-$",
    "–": "--",
}
_SMALL_GREEK = (
    r"\alpha \beta \gamma \delta \varepsilon \zeta \eta \theta \iota \kappa \lambda \mu \nu \xi o "
    r"\pi \rho \varsigma \sigma \tau \upsilon \phi \chi \psi \omega"
)
_CAPITAL_GREEK = (
    r"A B \Gamma \Delta E Z H \Theta I K \Lambda M N \Xi O "
    r"\Pi P \Sigma \Sigma T \Upsilon \Phi X \Psi \Omega"
)
_GREEK = {
    **{chr(0x3B1 + k): name for k, name in enumerate(_SMALL_GREEK.split())},
    **{chr(0x391 + k): rf"\mathrm{{{name}}}" for k, name in enumerate(_CAPITAL_GREEK.split())},
}
"""pdfLaTeX has Greek only in formulas, and no capital that looks like a Latin one."""
_ACCENTS = {
    "\u0300": "grave",
    "\u0301": "acute",
    "\u0302": "hat",
    "\u0303": "tilde",
    "\u0304": "bar",
    "\u0306": "breve",
    "\u0307": "dot",
    "\u0308": "ddot",
    "\u0342": "tilde",
}
_SCRIPTS = {"<super>": "^", "<sub>": "_"}
_STAND_INS = r"""% Use \usepackage{booktabs,graphicx}. Without them, these lines stand in.
\providecommand{\toprule}{\hline}
\providecommand{\midrule}{\hline}
\providecommand{\bottomrule}{\hline}
\providecommand{\resizebox}[3]{\makebox[#1]{#3}}
"""
_SHRUNK = r"\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%"
_LATEX_WIDTH = 120  # characters that can be shrunk to the article class's line, and still be read
_LATEX_HEIGHT = 44  # lines that fit on its page, with a caption
_FLOATS_AT_ONCE = 16  # LaTeX gives up when it has to hold back too many


def wrapped(name: str, width: int) -> list[str]:
    """A name in lines, with nothing left out. A long word breaks after a mark if it can."""
    up_to_a_mark = re.compile(f".{{0,{width - 1}}}?[,:/=_-]|.{{1,{width}}}")
    lines = [""]
    for word in name.split():
        for k, piece in enumerate([word] if len(word) <= width else up_to_a_mark.findall(word)):
            joined = f"{lines[-1]} {piece}".lstrip() if k == 0 else lines[-1] + piece
            lines[-1:] = [joined] if len(joined) <= width else [lines[-1], piece]
    return lines


def markdown_text(text: str) -> str:
    """Text that Markdown shows as it is."""
    shown = text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")
    shown = re.sub(r"[\\`*\[\]|~$@#!]|(?<!\w)_|_(?!\w)", r"\\\g<0>", " ".join(shown.split()))
    return f"**{shown}**" if isinstance(text, Bold) else shown


def to_markdown(tables: Iterable[Table]) -> str:
    """Each table under its title."""
    lines = []
    for table in tables:
        rule = ["---"] * table.labels + ["---:"] * (len(table.header) - table.labels)
        header, *rows = (map(markdown_text, row) for row in (table.header, *table.rows))
        lines += [f"### {markdown_text(table.title)}", ""]
        lines += [*(f"| {' | '.join(row)} |" for row in (header, rule, *rows)), ""]
        lines += [f"{markdown_text(note)}\n" for note in (table.legend, *table.notes) if note]
    return "\n".join(lines)


def latex_text(text: str) -> str:
    """Text that LaTeX shows as it is. Scripts other than Latin and Greek need XeLaTeX."""
    plain = unicodedata.normalize("NFC", re.sub("-(?=-)", "-\0", " ".join(text.split())))
    shown = re.sub(".[\u0300-\u036f]*", lambda letter: _spelled(letter[0]), plain)
    shown = shown.replace("\0", "{}")  # or a flag's two hyphens would become a dash
    return rf"\textbf{{{shown}}}" if isinstance(text, Bold) else shown


def _spelled(letter: str) -> str:
    """One character with its accents. Greek loses those that formulas lack, such as breathings."""
    if letter in _LATEX:
        return _LATEX[letter]
    base, *marks = list(unicodedata.normalize("NFKD", letter))
    script = _SCRIPTS.get(unicodedata.decomposition(letter[0]).partition(" ")[0], "")
    if base not in _GREEK and not (script and base.isdigit()):
        return _LATEX.get(letter[0], letter)
    formula = _GREEK.get(base, base)
    for accent in filter(None, map(_ACCENTS.get, marks)):
        formula = rf"\{accent}{{{formula}}}"
    return f"${script}{formula}$"


def to_latex(tables: Iterable[Table]) -> str:
    """Each table as a float; or as several, if it would not fit on a page."""
    floats = [text for table in tables for text in _floats(table)]
    groups = (floats[k : k + _FLOATS_AT_ONCE] for k in range(0, len(floats), _FLOATS_AT_ONCE))
    return _STAND_INS + "\n" + "\n\\clearpage\n\n".join(map("\n".join, groups))


def _floats(table: Table) -> Iterator[str]:
    pages: list[list[str]] = [[]]
    room = _LATEX_HEIGHT
    for panel in panels(table, _LATEX_WIDTH):
        for first in range(0, len(panel.rows), _LATEX_HEIGHT):
            rows = panel.rows[first : first + _LATEX_HEIGHT]
            if len(rows) > room:
                pages, room = [*pages, []], _LATEX_HEIGHT
            room -= len(rows) + 4  # the headings, and the space below
            pages[-1].append(_tabular(panel, rows, len(panel.rows) - table.totals - first))
    for page in pages:
        if page is pages[0]:
            lines = [rf"\caption{{{latex_text(f'{table.title}. {table.legend}')}}}"]
            if table.key:
                lines.append(rf"\label{{tab:lotfront-{table.key}}}")
        else:
            lines = [rf"\caption{{{latex_text(table.title)} (continued).}}"]
        lines += [r"\smallskip\footnotesize\setlength{\tabcolsep}{4pt}", *page]
        if page is pages[-1] and table.notes:
            lines.append(rf"\parbox{{\linewidth}}{{{latex_text(' '.join(table.notes))}}}")
        yield "\n".join([r"\begin{table}[htbp]", r"\centering", *lines, r"\end{table}", ""])


def _tabular(table: Table, rows: Sequence[Sequence[str]], ruled: int) -> str:
    """Some rows under the headings, with a rule above row number `ruled`."""

    def heading(name: str, side: str) -> str:
        first, *more = map(latex_text, wrapped(name, HEADING_WIDTH))
        stack = r"\\".join([first, *more])
        return rf"\begin{{tabular}}[b]{{@{{}}{side}@{{}}}}{stack}\end{{tabular}}" if more else first

    columns = "l" * table.labels + "r" * (len(table.header) - table.labels)
    lines = [_SHRUNK, rf"\begin{{tabular}}{{{columns}}}", r"\toprule"]
    lines.append(" & ".join(map(heading, table.header, columns)) + r" \\")
    for k, row in enumerate(rows):
        if k in (0, ruled):
            lines.append(r"\midrule")
        lines.append(" & ".join(map(latex_text, row)) + r" \\")
    return "\n".join([*lines, r"\bottomrule", r"\end{tabular}}\par\medskip"])
