"""Which bus is the substation, and which buses it supplies."""

from collections import Counter
from collections.abc import Mapping

from pvsize.core.coded import Coded
from pvsize.core.errors import InputError
from pvsize.core.keys.places import listing
from pvsize.network.elements import Branch, Bus, Source
from pvsize.network.topology import Groups, LoopError, path_to, refuse_loops, walk

_SOURCE_KEY = "feeder.source (--source for powerflow and init)"


class Supply:
    def __init__(
        self,
        buses: Mapping[str, Bus],
        branches: list[Branch],
        sources: Mapping[str, Source],
        file: object,
    ) -> None:
        self.buses, self.branches, self.sources, self.file = buses, branches, sources, file
        self.closed = [branch for branch in branches if branch.closed]
        if not self.closed:
            raise InputError("the network has no closed branch", file)
        self.joined = Groups(self.closed)

    def choose_source(self, named: str | None, ruled_out: set[str]) -> str:
        if named is not None and named not in self.buses:
            known = f"; its sources are at {listing(self.sources)}" if self.sources else ""
            raise self._error(f"feeder.source names bus {named}, which the network lacks{known}")
        if not self.sources:
            return self._unfed_bus(ruled_out) if named is None else named
        if named is None and len(self.sources) > 1:
            raise self._error(
                f"the network has {len(self.sources)} sources, at buses "
                f"{listing(self.sources, 20)}: pick one's feeder with {_SOURCE_KEY}"
            )
        root = next(iter(self.sources)) if named is None else named
        if root not in self.sources and (others := self.other_sources(root)):
            raise self._error(
                f"feeder.source names bus {root}, which is fed by the source at bus {others[0]}"
            )
        return root

    def other_sources(self, root: str) -> list[str]:
        """Return the other sources that closed branches join to `root`."""
        return [s for s in self.sources if s != root and self.joined.of(s) == self.joined.of(root)]

    def refuse_joined_sources(self, root: str) -> None:
        for other in self.other_sources(root):
            raise LoopError(
                f"the sources at buses {root} and {other} are joined through buses "
                f"{listing(path_to(other, walk(root, self.closed)), 40)}: open a branch between "
                "them, in the file or with feeder.open_branches (--open for powerflow)",
                self.file,
            )

    def branches_of(self, root: str) -> list[Branch]:
        own = [b for b in self.closed if self.joined.of(b.start) == self.joined.of(root)]
        if not own:
            raise self._error(f"no closed branch leaves the substation, bus {root}")
        return own

    def buses_without_supply(
        self, root: str, allow_idle_islands: bool, allow_cut_off_sections: bool
    ) -> list[str]:
        """Return the buses that no source supplies, and refuse any island that is not allowed.

        OpenDSS and pandapower leave out whatever is cut off. In a table, an island is usually a
        misspelt bus name.
        """
        supplied = {self.joined.of(bus) for bus in (root, *self.sources)}
        dead = [bus for bus in self.buses if self.joined.of(bus) not in supplied]
        if not dead or allow_cut_off_sections:
            return dead
        wired = Groups(self.branches)
        suspects = [bus for bus in dead if self.buses[bus].in_service]
        islands = {
            wired.of(bus) for bus in suspects if self.buses[bus].has_power or not allow_idle_islands
        } - {wired.of(bus) for bus in (root, *self.sources)}
        if cut_off := [bus for bus in dead if wired.of(bus) in islands]:
            raise self._error(
                f"an island: no branch connects bus{'es' * (len(cut_off) > 1)} {listing(cut_off)} "
                f"to the substation, bus {root}{self._spelling_hint(cut_off)}",
                self.buses[cut_off[0]].place,
            )
        return dead

    def doubts_about(self, root: str) -> list[Coded]:
        """Warn if the true substation may be a neighbour whose branch was written backwards."""
        touching = Counter(bus for branch in self.closed for bus in (branch.start, branch.end))
        idle = [
            branch.end
            for branch in self.closed
            if branch.start == root
            and touching[branch.end] == 1
            and not self.buses[branch.end].has_power
        ]
        if not idle or touching[root] == 1:
            return []
        message = (
            f"bus {root} is taken as the substation, since no branch ends at it; if the idle "
            f"dead end {listing(idle)} is the substation, say so with {_SOURCE_KEY}"
        )
        return [Coded("substation_inferred", message, f"bus {root}")]

    def _unfed_bus(self, ruled_out: set[str]) -> str:
        """Infer an unmarked substation, as the bus at which no branch ends."""
        wired = Groups(self.branches)
        sizes = Counter(map(wired.of, self.buses))
        largest = max(sizes, key=sizes.__getitem__)
        fed = {branch.end for branch in self.closed}
        unfed = [bus for bus in self.buses if wired.of(bus) == largest and bus not in fed]
        # Each test narrows the choice only if some bus passes it.
        ends = {branch.end for branch in self.branches}
        starts = {branch.start for branch in self.closed}
        unfed = [bus for bus in unfed if bus in starts] or unfed
        unfed = [bus for bus in unfed if bus not in ends] or unfed
        unfed = [bus for bus in unfed if bus not in ruled_out] or unfed
        if len(unfed) != 1:
            refuse_loops(self.closed, self.file)
            raise self._error(
                f"the substation may be any of buses {listing(unfed)}, as no branch ends at them: "
                f"write each branch from its supply side, or name the substation with {_SOURCE_KEY}"
            )
        return unfed[0]

    def _spelling_hint(self, cut_off: list[str]) -> str:
        def plain(name: str) -> str:
            return name.casefold().replace(" ", "").removesuffix(".0").lstrip("0")

        others = {plain(bus): bus for bus in self.buses.keys() - set(cut_off)}
        for bus in cut_off:
            if plain(bus) in others:
                return f"; {bus!r} and {others[plain(bus)]!r} count as different buses"
        return ""

    def _error(self, cause: str, place: str | None = None) -> InputError:
        return InputError(cause, self.file, place)
