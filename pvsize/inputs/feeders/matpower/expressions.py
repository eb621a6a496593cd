"""Evaluates the MATLAB expressions that case files use, as it reads them."""

import re

import numpy as np

from pvsize.inputs.feeders.matpower import values
from pvsize.inputs.feeders.matpower.scanner import Scanner
from pvsize.inputs.feeders.matpower.values import Matrix, Subscripts

NAME = r"[A-Za-z]\w*(?:\.[A-Za-z]\w*)*"
MAX_WORK_CELLS = 40 * values.MAX_CELLS

_NUMBER = r"(?>[0-9]+(?:\.(?![*/^]|\.\.)[0-9]*)?|\.[0-9]+)(?>[eE][+-]?[0-9]+)?"
_PLAIN_ROW = rf"[+-]?{_NUMBER}(?:[ \t,]+[+-]?{_NUMBER})*+[ \t]*(?=[;\n%\]])"
_TEXT = r"'(?:[^'\n]|'')*+'|\"[^\"\n]*\""
_RANGE = ":"
# From the loosest binding to the tightest.
_LEVELS = (r"\|", "&", "[=~<>]=|[<>]", _RANGE, "[+-]", r"\.?[*/]")


class Expressions:
    def __init__(self, scanner: Scanner, variables: dict[str, Matrix]) -> None:
        self.scanner = scanner
        self.variables = variables
        self._in_brackets = False  # there, a space may separate two elements
        self._end: int | None = None  # what `end` means in the current subscript
        self._work = 0

    def evaluate(self, level: int = 0) -> Matrix:
        if level == len(_LEVELS):
            return self._signed()
        operands = [self.evaluate(level + 1)]
        while operator := self._operator(_LEVELS[level]):
            operands.append(self.evaluate(level + 1))
            if operator != _RANGE:
                operands = [self.charge(values.operate(operator, *operands))]
        if len(operands) > 3:
            raise ValueError("a range has too many parts")
        return operands[0] if len(operands) == 1 else self.charge(values.span(*operands))

    def subscripts(self, indexed: Matrix | None) -> Subscripts:
        """The arguments up to the closing parenthesis; the opening one has been taken."""
        outer = self._in_brackets, self._end
        self._in_brackets = False
        found: Subscripts = []
        while not found or self.scanner.take(","):
            if indexed is not None:
                is_alone = not found and self.scanner.sees(r"[^,()]*\)")
                self._end = indexed.size if is_alone else indexed.shape[min(len(found), 1)]
            found.append(None if self.scanner.take(r":(?=\s*[,)])") else self.evaluate())
        self.scanner.expect(r"\)", "')'")
        self._in_brackets, self._end = outer
        return found

    def charge(self, value: Matrix) -> Matrix:
        """Count the cells computed, so that no file takes unbounded time or memory."""
        self._work += value.size
        if self._work > MAX_WORK_CELLS:
            raise ValueError(f"the statements compute more than {MAX_WORK_CELLS:,} cells")
        return value

    def _operator(self, pattern: str) -> str | None:
        start = self.scanner.position
        spaced = self.scanner.skip_blanks()
        starts_element = self._in_brackets and spaced and self.scanner.sees(r"[+-]\S")
        operator = None if starts_element else self.scanner.take(pattern)
        if operator is None:
            self.scanner.position = start
        return operator

    def _signed(self, is_exponent: bool = False) -> Matrix:
        if sign := self.scanner.take("[-+~]"):
            operand = values.numeric(self._signed(is_exponent))
            return operand == 0 if sign == "~" else -operand if sign == "-" else operand
        value = self._primary()
        while not is_exponent:
            if self.scanner.sees(r"\.?'"):
                self.scanner.take(r"\.?'")
                value = value.T
            elif operator := self.scanner.take(r"\.?\^"):
                value = self.charge(values.operate(operator, value, self._signed(True)))
            else:
                break
        return value

    def _primary(self) -> Matrix:
        scanner = self.scanner
        if number := scanner.take(_NUMBER):
            return values.scalar(float(number))
        if scanner.take(_TEXT):
            return values.OPAQUE
        if scanner.take(r"\("):
            inner = self.subscripts(None)
            if len(inner) != 1 or inner[0] is None:
                raise ValueError("one value is expected in parentheses")
            return inner[0]
        if scanner.take(r"\["):
            return self.charge(self._matrix())
        if scanner.take(rf"\{{(?:{_TEXT}|%[^\n]*|[^{{}}'\"%])*+\}}"):
            return values.OPAQUE
        return self.charge(self._named(scanner.expect(NAME, "a value")))

    def _named(self, name: str) -> Matrix:
        has_arguments = self.scanner.sees(r"\(" if self._in_brackets else r"[ \t]*\(")
        if has_arguments:
            self.scanner.take(r"\(")
        if name in self.variables:
            value = self.variables[name]
            return values.select(value, self.subscripts(value)) if has_arguments else value
        if has_arguments and name in values.FUNCTIONS:
            return values.call(name, self.subscripts(None))
        if not has_arguments and name in values.CONSTANTS:
            return values.scalar(values.CONSTANTS[name])
        if not has_arguments and name == "end" and self._end is not None:
            return values.scalar(float(self._end))
        raise ValueError(f"{name!r} is neither defined above nor a function that is interpreted")

    def _matrix(self) -> Matrix:
        outer, self._in_brackets = self._in_brackets, True
        rows: list[Matrix] = []
        while not self.scanner.take(r"\]"):
            if self.scanner.take("[;\n]"):
                continue
            if self.scanner.at_end():
                raise ValueError("a matrix is never closed with ']'")
            row = self._row()
            if rows and row.size and row.shape[1] != rows[0].shape[1]:
                raise ValueError(
                    f"this row has {row.shape[1]} values, but the first has {rows[0].shape[1]}"
                )
            rows += [row] if row.size else []
        self._in_brackets = outer
        return values.concatenate(rows, axis=0)

    def _row(self) -> Matrix:
        if plain := self.scanner.take(_PLAIN_ROW):
            return np.array([re.split(r"[ \t,]+", plain.strip())], float)
        cells = []
        while self.scanner.take(r"(?=[;\n\]]|\Z)") is None:
            cells.append(self.evaluate())
            if not self.scanner.sees(r"[\s,;\]%]|\.\.\."):
                raise ValueError("a value runs into the next")
            self.scanner.take(",")
        return values.concatenate(cells, axis=1)
