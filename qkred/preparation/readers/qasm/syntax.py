"""The syntax tree of a program, from the reference parser of OpenQASM 3."""

import io
import re
from contextlib import redirect_stderr, suppress

from antlr4 import CommonTokenStream, InputStream
from antlr4.atn.PredictionMode import PredictionMode
from antlr4.error.ErrorStrategy import BailErrorStrategy
from openqasm3 import ast, parser

from qkred.preparation.readers.qasm.faults import UnsupportedError

_NEW_KEYWORDS = re.compile(
    r"\b(?:angle|array|bit|bool|box|cal|case|complex|const|ctrl|def|default|duration|end|float|im|in|input|int|inv"
    r"|let|output|pow|qubit|stretch|switch|uint)\b"
)
"""Words that OpenQASM 2 leaves free as names."""
_ASSIGNMENT = re.compile(r"(?<![=<>!])=(?!=)")


def syntax_tree(text: str, version: int) -> ast.Program:
    """A syntax error is the parser's own exception."""
    if version == 2:
        # ^ is a power, except in pytket's assignments to bits. An opaque gate is a fault only where it is used.
        text = ";".join(part if _ASSIGNMENT.search(part) else part.replace("^", "**") for part in text.split(";"))
        text = re.sub(r"\bopaque\b[^;]*;", lambda part: "\n" * part[0].count("\n"), text)
        text = _NEW_KEYWORDS.sub(r"\g<0>_", text)
    with redirect_stderr(io.StringIO()) as complaints:  # the lexer prints its faults
        with suppress(Exception):
            program = _quick_tree(text)
            if not complaints.getvalue():
                return program
        try:
            return parser.parse(text, ignore_version=True)
        except RecursionError:
            raise UnsupportedError("expressions or blocks nested so deeply", "Split them up") from None


def _quick_tree(text: str) -> ast.Program:
    """With ANTLR's SLL prediction, which is ten times as fast, and either gives the same tree or fails."""
    quick = parser.qasm3Parser(CommonTokenStream(parser.qasm3Lexer(InputStream(text))))
    quick._errHandler = BailErrorStrategy()
    quick._interp.predictionMode = PredictionMode.SLL
    return parser.QASMNodeVisitor().visitProgram(quick.program())
