"""What a network file lists, in named units, before it is known to be a tree."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field, replace


@dataclass
class Bus:
    """A bus with its powers in kW + j kvar, kept term by term so that their order cannot matter."""

    place: str | None
    base_kv: float | None = None
    v_min_pu: float = math.nan
    v_max_pu: float = math.nan
    phases: int = 3
    in_service: bool = True
    xy: tuple[float, float] = (math.nan, math.nan)
    loads: dict[str, list[complex]] = field(default_factory=dict)
    firm: list[complex] = field(default_factory=list)
    solar: list[complex] = field(default_factory=list)
    shunts: list[complex] = field(default_factory=list)  # kW drawn + j kvar given, at 1 pu

    @property
    def load(self) -> complex:
        return exact_sum(term for terms in self.loads.values() for term in terms)

    @property
    def negative_loads(self) -> list[complex]:
        return [term for terms in self.loads.values() for term in terms if term.real < 0]

    @property
    def has_power(self) -> bool:
        return any(any(terms) for terms in (*self.loads.values(), self.firm, self.solar))


@dataclass(frozen=True)
class Branch:
    """An ideal transformer at `start`, and then a pi section at the voltage level of `end`."""

    start: str
    end: str
    ohms: complex
    siemens: complex = 0j  # to ground, half at each side of the impedance
    tap: float = 1.0  # per unit; it divides the voltage
    shift_deg: float = 0.0  # changes no magnitude in a tree, but bars parallel operation
    i_max_a: float = math.inf
    s_max_kva: float = math.inf
    closed: bool = True
    live_end: str | None = None  # the bus that still charges an open branch
    place: str | None = None
    elements: tuple[str, ...] = ()  # what makes the branch, as the file's own program names it
    length_km: float = math.nan
    transformer_kva: float = math.nan  # the nameplate; inf for a unit that cannot be enlarged
    # A new line's `ohms` for each ohm of one of its wires. It is above 1 with fewer than 3 phases.
    wiring_factor: float = 1.0

    @property
    def name(self) -> str:
        return f"{self.start}-{self.end}"

    @property
    def label(self) -> str:
        return f"{self.name} ({self.place})" if self.place else self.name

    def other_end(self, bus: str) -> str:
        return self.end if bus == self.start else self.start

    def rated_in_amperes(self, end_kv: float, kind: str) -> "Branch":
        """Convert a rating in kVA to the current that carries it at nominal voltage."""
        if self.s_max_kva == math.inf:
            return self
        amperes = self.s_max_kva / (end_kv * (math.sqrt(3) if kind == "ac" else 1))
        return replace(self, i_max_a=min(self.i_max_a, amperes), s_max_kva=math.inf)

    def reversed(self, start_kv: float, end_kv: float) -> "Branch":
        """Return the same two-port, described from its other end."""
        turns = self.tap * start_kv / end_kv
        return replace(
            self,
            start=self.end,
            end=self.start,
            ohms=self.ohms * turns**2,
            siemens=self.siemens / turns**2,
            tap=1 / self.tap,
            shift_deg=-self.shift_deg,
            i_max_a=self.i_max_a / turns,
        )


@dataclass(frozen=True)
class Source:
    v_pu: float = 1.0
    kva: float = math.inf


def exact_sum(terms: Iterable[complex]) -> complex:
    terms = list(terms)
    return complex(math.fsum(t.real for t in terms), math.fsum(t.imag for t in terms))
