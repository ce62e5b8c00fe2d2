"""A report's table as Markdown and as LaTeX, with users' text kept as text."""

import re

from hearthgrid.report.page import Table

_LATEX = {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "–": "--",
    "·": r"$\cdot$",
    **{character: f"\\{character}" for character in "&%$#_{}"},
}


def markdown(table: Table) -> str:
    def line(cells: list[str]) -> str:
        return "| " + " | ".join(re.sub(r"([\\`*_<>\[\]|$&])", r"\\\1", cell) for cell in cells) + " |\n"

    rules = ["---" if column < table.text_columns else "---:" for column in range(len(table.header))]
    return "".join(map(line, [table.header, rules, *table.rows]))


def latex(table: Table) -> str:
    def line(cells: list[str]) -> str:
        return " & ".join("".join(_LATEX.get(character, character) for character in cell) for cell in cells) + " \\\\\n"

    columns = "l" * table.text_columns + "r" * (len(table.header) - table.text_columns)
    body = "".join(map(line, table.rows))
    return f"\\begin{{tabular}}{{{columns}}}\n\\hline\n{line(table.header)}\\hline\n{body}\\hline\n\\end{{tabular}}\n"
