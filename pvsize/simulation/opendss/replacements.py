"""The commands that put upgrades into a circuit, worked out in an engine that is then dropped."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from pvsize.core.arrays import Floats
from pvsize.inputs.feeders.opendss.engine import execute
from pvsize.inputs.feeders.opendss.recipe import Recipe
from pvsize.inputs.feeders.opendss.syntax import quoted
from pvsize.network.origin import Replacement
from pvsize.simulation.opendss import commands

_UNITS = ("none", "mi", "kft", "km", "m", "ft", "in", "cm", "mm")
_EMERGENCY = 1.5  # OpenDSS's own ratio of a line's emergency rating to its normal one


def replacing(
    recipe: Recipe,
    replacements: Sequence[Replacement],
    switched: Mapping[str, bool],
    is_positive_sequence: bool,
) -> list[str]:
    dss = recipe.compile()
    execute(dss, [*recipe.switches, *commands.switching(switched)])
    dss.Solution.BuildYMatrix(2, True)
    edits = ["! The plan's upgrades"]
    for each in replacements:
        for name in each.elements:
            dss.Circuit.SetActiveElement(name)
            if name.lower().startswith("transformer."):
                edits.append(f"Edit {quoted(name)} {_larger_transformer(dss, each.kva_ratio)}")
            elif np.isnan(each.kva_ratio):
                edits.append(
                    f"Edit {quoted(name)} {_new_line(dss, name, each, is_positive_sequence)}"
                )
    return edits


def _larger_transformer(dss: Any, ratio: float) -> str:
    """Its impedance stays the same in per cent, and its core's draw the same in kW and kvar."""
    value = dss.Properties.Value
    sizes = " ".join(
        f"{ratio * float(kva):.10g}"
        for kva in value("kvas").strip("[] ,").replace(",", " ").split()
    )
    scaled = {"normhkva": ratio, "emerghkva": ratio, "%noloadloss": 1 / ratio, "%imag": 1 / ratio}
    return f"kvas=[{sizes}] " + " ".join(
        f"{k}={by * float(value(k)):.10g}" for k, by in scaled.items()
    )


def _new_line(dss: Any, name: str, new: Replacement, is_positive_sequence: bool) -> str:
    """The line keeps its length and its capacitance."""
    wires, hertz = dss.CktElement.NumConductors(), dss.Solution.Frequency()
    admittance = np.array(dss.CktElement.YPrim()).view(complex).reshape(2 * wires, 2 * wires)
    series = -admittance[:wires, wires:]
    nanofarads = 2e9 * (admittance[:wires, :wires] - series).imag / (2 * np.pi * hertz)
    ohms: Any = new.ohms * np.eye(wires)
    if wires >= 3:  # the earth's return path stays as it is
        mutual = np.linalg.pinv(series) * (1 - np.eye(wires))
        ohms = ohms + mutual + np.eye(wires) * mutual[:3, :3].sum() / 6
    elif not is_positive_sequence:  # the current returns by a wire of the same conductor
        ohms = ohms + new.ohms
    dss.Lines.Name(name.partition(".")[2])
    length, units = dss.Lines.Length(), _UNITS[dss.Lines.Units()]
    matrices = {"rmatrix": ohms.real, "xmatrix": ohms.imag, "cmatrix": nanofarads.round(6)}
    words = [f"{key}=[{_triangle(each / length)}]" for key, each in matrices.items()]
    words += [f"basefreq={hertz:g}", f"length={length:.10g}", f"units={units}"]
    if np.isfinite(new.amperes):
        words += [f"normamps={new.amperes:.10g}", f"emergamps={_EMERGENCY * new.amperes:.10g}"]
    return " ".join(words)


def _triangle(matrix: Floats) -> str:
    rows = (
        " ".join(f"{value + 0.0:.10g}" for value in row[: n + 1]) for n, row in enumerate(matrix)
    )
    return " | ".join(rows)
