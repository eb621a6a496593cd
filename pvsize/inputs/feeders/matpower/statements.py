"""Interprets a case file's assignments. Anything else is refused, and nothing is executed."""

import re
from pathlib import Path

import numpy as np

from pvsize.inputs.feeders.matpower import values
from pvsize.inputs.feeders.matpower.expressions import NAME, Expressions
from pvsize.inputs.feeders.matpower.scanner import Scanner
from pvsize.inputs.feeders.matpower.values import Matrix


def _numbered(names: str, first: int = 1) -> dict[str, int]:
    return {name: number for number, name in enumerate(names.split(), first)}


# What MATPOWER's functions return, in the order in which they return it.
INDEX_FUNCTIONS = {
    "idx_bus": _numbered("PQ PV REF NONE")
    | _numbered("BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN")
    | _numbered("LAM_P LAM_Q MU_VMAX MU_VMIN", 14),
    "idx_brch": _numbered("F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS")
    | _numbered("PF QF PT QT MU_SF MU_ST", 14)
    | _numbered("ANGMIN ANGMAX", 12)
    | _numbered("MU_ANGMIN MU_ANGMAX", 20),
    "idx_gen": _numbered("GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN")
    | _numbered("MU_PMAX MU_PMIN MU_QMAX MU_QMIN", 22)
    | _numbered("PC1 PC2 QC1MIN QC1MAX QC2MIN QC2MAX RAMP_AGC RAMP_10 RAMP_30 RAMP_Q APF", 11),
}
_NAME_LIST = r"\[(?:[\w ,~\t]|\.\.\.[^\n]*\n)*+\]"
# Any other field, such as gencost, may be computed in ways that are not interpreted.
_POWER_FLOW_FIELDS = ("baseMVA", "bus", "branch", "gen")
_ANY_ASSIGNMENT = r"(?:\([^=\n]*\))?\s*=(?:\[[^\]]*\]|\.\.\.[^\n]*\n|[^;\n%\[=])++"
_REFUSAL = "only assignments are interpreted; save the finished case with MATPOWER's savecase"


def case_fields(text: str, path: Path) -> dict[str, Matrix]:
    """The fields of the case, such as `bus`, once every statement has been applied."""
    program = _Program(Scanner(text, path))
    try:
        with np.errstate(all="ignore"):
            program.run()
    except RecursionError:
        raise program.scanner.error("the expression is nested too deeply") from None
    except ValueError as error:
        raise program.scanner.error(str(error)) from None
    prefix = program.prefix
    return {
        name.removeprefix(prefix): value
        for name, value in program.variables.items()
        if name.startswith(prefix)
    }


class _Program:
    def __init__(self, scanner: Scanner) -> None:
        self.scanner = scanner
        self.variables: dict[str, Matrix] = {}
        self.expressions = Expressions(scanner, self.variables)
        self.prefix = "mpc."
        self._open_blocks = 0

    def run(self) -> None:
        scanner = self.scanner
        self._skip_separators()
        if header := scanner.take(rf"function\s*(?:\w+|{_NAME_LIST})\s*=[^\n;]*"):
            outputs = re.findall(r"\w+", header.removeprefix("function").partition("=")[0])
            # Format version 1 returns the matrices one by one.
            self.prefix = f"{outputs[0]}." if len(outputs) == 1 else ""
            self._open_blocks = 1
        while self._skip_separators() and not scanner.take(r"return\b"):
            self._statement()
            if not scanner.take("[;,\n]"):
                raise ValueError("the rest of this statement is not understood")

    def _skip_separators(self) -> bool:
        while self.scanner.take("[;,\n]"):
            pass
        return not self.scanner.at_end()

    def _statement(self) -> None:
        scanner = self.scanner
        if self._open_blocks and scanner.take(r"end(?:if|function)?\b"):
            self._open_blocks -= 1
        elif scanner.take(r"if\b"):
            self._conditional()
        elif scanner.take(r"define_constants\b"):
            for constants in INDEX_FUNCTIONS.values():
                self._define(list(constants), constants)
        elif names := scanner.take(_NAME_LIST):
            function = scanner.take("=") and scanner.take(r"\w+")
            if function not in INDEX_FUNCTIONS:
                raise ValueError(_REFUSAL)
            listed = re.findall(r"\w+|~", re.sub(r"\.\.\..*", " ", names))
            self._define(listed, INDEX_FUNCTIONS[function])
        else:
            self._assignment()

    def _define(self, names: list[str], constants: dict[str, int]) -> None:
        for name, number in zip(names, constants.values(), strict=False):
            self.variables[name] = values.scalar(float(number))

    def _conditional(self) -> None:
        condition = values.numeric(self.expressions.evaluate())
        if condition.size and condition.all():
            self._open_blocks += 1
            return
        other_keyword = r"\b(?:if|else|elseif|for|while|switch|try|end|endif)\b"
        plain_line = rf"(?![^\n%]*{other_keyword})[^\n]*\n"
        if not self.scanner.take(rf"(?:{plain_line})*+[ \t]*end(?:if)?\b"):
            raise ValueError(_REFUSAL)

    def _assignment(self) -> None:
        scanner = self.scanner
        name = scanner.take(NAME)
        start = scanner.position
        try:
            self._assign(name)
        except ValueError:
            field = (name or "").removeprefix(self.prefix)
            if field == name or field in _POWER_FLOW_FIELDS:
                raise
            scanner.position = start
            scanner.expect(_ANY_ASSIGNMENT, "an assignment")
            self.variables[str(name)] = self.expressions.charge(values.OPAQUE)

    def _assign(self, name: str | None) -> None:
        scanner = self.scanner
        subscripts = None
        if name in self.variables and scanner.take(r"\("):
            subscripts = self.expressions.subscripts(self.variables[name])
        if name is None or not scanner.take("=(?!=)"):
            raise ValueError(_REFUSAL)
        deletes = bool(scanner.sees(r"\s*\[\s*\]"))
        value = self.expressions.evaluate()
        if subscripts is not None:
            value = values.assign(self.variables[name], subscripts, value, deletes)
        elif any(field.startswith(f"{name}.") for field in self.variables):
            raise ValueError(f"{name} is replaced as a whole, which is not interpreted")
        self.variables[name] = self.expressions.charge(value)
