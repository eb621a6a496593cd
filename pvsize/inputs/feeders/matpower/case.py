"""A MATPOWER case's matrices as a network."""

import math
from collections.abc import Iterator
from pathlib import Path

from pvsize.core.coded import Coded
from pvsize.core.errors import InputError
from pvsize.core.keys.places import listing
from pvsize.inputs.feeders.matpower.statements import INDEX_FUNCTIONS, case_fields
from pvsize.inputs.feeders.matpower.values import Matrix
from pvsize.inputs.feeders.network_file import NetworkFile
from pvsize.inputs.scenario.feeder_spec import FeederSpec
from pvsize.inputs.text import read_text
from pvsize.network.builder import FeederBuilder, limits_or_none
from pvsize.network.feeder import Feeder

VOLTAGE_CONTROLLED, REFERENCE, ISOLATED = 2, 3, 4
_COLUMNS = {
    "bus": list(INDEX_FUNCTIONS["idx_bus"])[4:17],
    "branch": list(INDEX_FUNCTIONS["idx_brch"])[:11],
    "gen": list(INDEX_FUNCTIONS["idx_gen"])[:8],
}
_FIELDS_WITHOUT_PHYSICS = frozenset(
    {"version", "gencost", "areas", "bus_name", "gentype", "genfuel"}
)

Record = dict[str, float]


def read_case(path: Path, spec: FeederSpec) -> NetworkFile:
    case = _Case(path, spec)
    case.add_buses()
    case.add_generators()
    case.add_branches()
    return NetworkFile(case.builder, review=case.require_levels)


class _Case:
    def __init__(self, path: Path, spec: FeederSpec) -> None:
        self.path, self.spec = path, spec
        self.fields = case_fields(read_text(path, encoding=spec.encoding), path)
        self.builder = FeederBuilder(spec.base_kv, path, allow_parallel=True)
        self.buses: dict[str, Record] = {}
        self.without_level: list[str] = []
        base = self._matrix("baseMVA", columns=1)
        if base.size != 1 or not 0 < base.item() < math.inf:
            raise InputError("a positive number is expected", path, "mpc.baseMVA")
        self.base_mva: float = base.item()
        unread = self.fields.keys() - _FIELDS_WITHOUT_PHYSICS - {"baseMVA", *_COLUMNS}
        if names := sorted(name for name in unread if self.fields[name].size):
            self._warn("case_fields_unread", f"fields of the case not read: {listing(names)}")

    def _warn(self, code: str, message: str) -> None:
        self.builder.warnings.append(Coded(code, message, self.path.name))

    def add_buses(self) -> None:
        pinned = []
        for place, bus in self._records("bus"):
            name = self._name(bus["BUS_I"], place)
            if name in self.buses:
                raise InputError(f"bus {name} is listed twice", self.path, place)
            if not (bus["BASE_KV"] or self.spec.base_kv):
                self.without_level.append(name)
            bus["BASE_KV"] = bus["BASE_KV"] or self.spec.base_kv or 1.0
            self.buses[name] = bus
            v_min, v_max = limits_or_none(bus["VMIN"], bus["VMAX"])
            if v_min == v_max:
                v_min = v_max = math.nan
                pinned += [] if bus["BUS_TYPE"] == REFERENCE else [name]
            self.builder.add_bus(name, bus["BASE_KV"], v_min, v_max, place)
            self.builder.buses[name].in_service = bus["BUS_TYPE"] != ISOLATED
            self.builder.add_load(name, 1e3 * bus["PD"], 1e3 * bus["QD"], place=place)
            self.builder.add_shunt(name, 1e3 * bus["BS"], 1e3 * bus["GS"], place)
        if pinned:
            self._warn(
                "voltage_limits_equal",
                f"Vmin equals Vmax at bus {listing(pinned)}: the scenario's limits apply there",
            )
        if self.buses and all(_is_per_phase(bus["BASE_KV"]) for bus in self.buses.values()):
            self._warn(
                "base_kv_per_phase",
                "baseKV looks like a line-to-neutral voltage. The case is read as it stands, so if "
                "its loads are per phase, so are all powers, sizes and costs, and its true "
                "currents are 1.732 times those reported",
            )

    def add_generators(self) -> None:
        settings: dict[str, float] = {}
        regulating = []
        for place, gen in self._records("gen") if "gen" in self.fields else ():
            name = self._known_bus(gen["GEN_BUS"], place)
            bus_type = self.buses[name]["BUS_TYPE"]
            if not gen["GEN_STATUS"] > 0:
                continue
            if bus_type == REFERENCE:
                if settings.get(name, gen["VG"]) != gen["VG"]:
                    message = "generators differ in Vg, and the last holds, at bus"
                    self.builder.note(Coded("set_points_differ", message), name)
                settings[name] = gen["VG"]
                continue
            self.builder.add_generation(name, 1e3 * gen["PG"], 1e3 * gen["QG"], place=place)
            regulating += [name] if bus_type == VOLTAGE_CONTROLLED else []
        for name, bus in self.buses.items():
            if bus["BUS_TYPE"] == REFERENCE:
                self.builder.add_source(name, settings.get(name, bus["VM"]))
        if not self.builder.sources and self.spec.source is None:
            raise InputError(
                "no bus has type 3: mark the substation, or name it with feeder.source", self.path
            )
        if regulating:
            self._warn(
                "voltage_control_ignored",
                f"voltage control is not modelled: the generator at bus {listing(regulating)} "
                "gives the file's Pg and Qg at all times",
            )

    def add_branches(self) -> None:
        for place, branch in self._records("branch"):
            start, end = (self._known_bus(branch[key], place) for key in ("F_BUS", "T_BUS"))
            base_ohm = self.buses[end]["BASE_KV"] ** 2 / self.base_mva
            isolated = ISOLATED in (self.buses[start]["BUS_TYPE"], self.buses[end]["BUS_TYPE"])
            self.builder.add_branch(
                start,
                end,
                branch["BR_R"] * base_ohm,
                branch["BR_X"] * base_ohm,
                s_max_kva=1e3 * branch["RATE_A"] or math.inf,
                tap=branch["TAP"] or 1.0,
                shift_deg=branch["SHIFT"],
                siemens=1j * branch["BR_B"] / base_ohm,
                closed=branch["BR_STATUS"] != 0 and not isolated,
                place=place,
            )

    def require_levels(self, feeder: Feeder) -> Feeder:
        """Asked only of a case that is a tree, since no voltage would mend a meshed one."""
        if missing := [bus for bus in self.without_level if bus in feeder.index]:
            raise InputError(
                f"baseKV is 0 at bus {listing(missing)}: set feeder.base_kv "
                "(--base-kv for powerflow and init)",
                self.path,
            )
        return feeder

    def _matrix(self, field: str, columns: int) -> Matrix:
        if field not in self.fields:
            raise InputError(f"this is not a MATPOWER case: it sets no mpc.{field}", self.path)
        matrix = self.fields[field]
        if matrix.dtype == object or (matrix.size and matrix.shape[1] < columns):
            raise InputError(f"{columns} columns of numbers are needed", self.path, f"mpc.{field}")
        return matrix

    def _records(self, field: str) -> Iterator[tuple[str, Record]]:
        columns = _COLUMNS[field]
        for number, row in enumerate(self._matrix(field, len(columns)).tolist(), 1):
            place, record = f"mpc.{field} row {number}", dict(zip(columns, row, strict=False))
            for column, value in record.items():
                if math.isnan(value) and column != "MBASE":
                    raise InputError(f"{column} is NaN", self.path, place)
            yield place, record

    def _name(self, number: float, place: str) -> str:
        if not float(number).is_integer():
            raise InputError(f"{number:g} is not a bus number", self.path, place)
        return str(int(number))

    def _known_bus(self, number: float, place: str) -> str:
        name = self._name(number, place)
        if name not in self.buses:
            raise InputError(f"bus {name} is not in mpc.bus", self.path, place)
        return name


def _is_per_phase(kv: float) -> bool:
    """Whether the voltage is a round figure only once it is multiplied by the root of 3."""
    line_to_line = kv * math.sqrt(3)
    return 0 < kv < math.inf and math.isclose(line_to_line, round(line_to_line, 2), rel_tol=1e-9)
