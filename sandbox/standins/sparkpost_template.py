"""The part of SparkPost's template language that stray braces run into.

Variables, paths, `or`, string literals and the brace macros are evaluated. Statements such as
`if` and `each` are not, and fail like any other syntax error.
"""

import html
import re

from sandbox.fields import Json

_PATH = re.compile(r"[A-Za-z_]\w*(\.\w+)*")
_LITERAL = re.compile(r"'[^']*'|\"[^\"]*\"")
_MACROS = {
    f"{side}_{size}_curly()": brace * count
    for side, brace in (("opening", "{"), ("closing", "}"))
    for size, count in (("single", 1), ("double", 2), ("triple", 3))
}


class TemplateError(ValueError):
    """SparkPost accepts such a message, then reports a generation failure."""


def render(template: str, values: Json, *, macros: bool, escape: bool = False) -> str:
    output = []
    position = 0
    while (start := template.find("{{", position)) >= 0:
        braces = 3 if template.startswith("{{{", start) else 2
        end = template.find("}" * braces, start)
        if end < 0:
            raise TemplateError("substitution language syntax error: unclosed braces")
        value = _evaluate(template[start + braces : end], values, macros)
        output += [
            template[position:start],
            html.escape(value) if escape and braces == 2 else value,
        ]
        position = end + braces
    return "".join(output) + template[position:]


def _evaluate(expression: str, values: Json, macros: bool) -> str:
    for term in (term.strip() for term in expression.split(" or ")):
        if _LITERAL.fullmatch(term):
            return term[1:-1]
        if term in _MACROS:
            return _MACROS[term] if macros else ""
        if not _PATH.fullmatch(term):
            raise TemplateError(f"substitution language syntax error near {term[:40]!r}")
        value: object = values
        for step in term.split("."):
            value = value.get(step) if isinstance(value, dict) else None
        if value is not None:
            return str(value)
    return ""
