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
    "ε": r"$\varepsilon$",
    "λ": r"$\lambda$",  # Unicode spells it without the b
    "²": r"$^2$",
    "≤": r"$\le$",
    "≥": r"$\ge$",
    "−": "$-$",
    "–": "--",
}
_GREEK = re.compile(r"GREEK SMALL LETTER (?!OMICRON)(\w+)")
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
            joined = f"{lines[-1]}{' ' * (k == 0)}{piece}".lstrip()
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

    def spelled(character: str) -> str:
        greek = _GREEK.fullmatch(unicodedata.name(character, ""))
        return _LATEX.get(character, f"$\\{greek[1].lower()}$" if greek else character)

    shown = "".join(map(spelled, re.sub("-(?=-)", "-\0", " ".join(text.split()))))
    shown = shown.replace("\0", "{}")  # or a flag's two hyphens would become a dash
    return rf"\textbf{{{shown}}}" if isinstance(text, Bold) else shown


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
            lines += [rf"\label{{tab:lotfront-{table.key}}}"] * bool(table.key)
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
        lines += [r"\midrule"] * (k in (0, ruled))
        lines.append(" & ".join(map(latex_text, row)) + r" \\")
    return "\n".join([*lines, r"\bottomrule", r"\end{tabular}}\par\medskip"])
