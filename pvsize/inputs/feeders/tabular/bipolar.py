"""A table's loads on each pole, and the monopolar equivalent of its bipolar feeder."""

from dataclasses import replace

import numpy as np

from pvsize.core.errors import InputError
from pvsize.inputs.feeders.tabular.columns import Columns
from pvsize.inputs.scenario.feeder_spec import FeederSpec
from pvsize.network.bipolar import Bipolar
from pvsize.network.builder import FeederBuilder
from pvsize.network.feeder import Feeder

POLE_KEYS = ("p_pos_kw", "p_neg_kw")
# While the feeder is built, a pole's load is a class of its own. No table's text has a NUL.
_MARK = "\0"


def add_pole_loads(builder: FeederBuilder, table: Columns, name_key: str) -> None:
    for key in filter(table.__contains__, POLE_KEYS):
        rows = zip(
            table.texts(name_key), table.texts("load_class"), table.numbers(key, 0), strict=True
        )
        for row, (name, load_class, kw) in enumerate(rows):
            builder.add_load(name, kw, 0.0, f"{load_class}{_MARK}{key}", table.table.place(row))


def as_bipolar(feeder: Feeder, spec: FeederSpec) -> Feeder:
    """`feeder` was built as a DC feeder with the voltage and the resistance of one pole."""
    if feeder.regulators or (feeder.tap != 1).any() or np.ptp(feeder.base_kv) > 0:
        raise InputError(
            "a bipolar feeder has one voltage level, and no taps or regulators", spec.path
        )
    loads: dict[str, np.ndarray] = {}
    on_poles: dict[str, np.ndarray] = {}
    for marked, load in feeder.loads.items():
        name, _, key = marked.partition(_MARK)
        loads[name] = loads.get(name, 0) + load
        own = on_poles.setdefault(name, np.zeros((2, len(feeder))))
        if key:
            own[POLE_KEYS.index(key)] = load.real
    return replace(
        feeder,
        base_kv=2 * feeder.base_kv,
        r=feeder.r / 2,
        i_max=2 * feeder.i_max,
        loads=loads,
        bipolar=Bipolar(on_poles, spec.neutral == "earthed"),
    )
