"""Bus coordinates, from OpenDSS's Buscoords, LatLongCoords and SetBusXY."""

from dataclasses import dataclass, field

from pvsize.inputs.feeders.opendss.syntax import Word, in_full, statements, words
from pvsize.inputs.tables.numbers import readings


@dataclass
class Positions:
    xy: dict[str, tuple[float, float]] = field(default_factory=dict)
    geographic: bool | None = None  # None unless the script says so

    def add_file(self, text: str, latitude_first: bool) -> None:
        """Rows of bus, x and y. Any other row, such as a heading, is passed over."""
        self.geographic = True if latitude_first else None
        for _, line in statements(text):
            cells = _cells(line)
            if len(cells) >= 3:
                bus, x, y = cells[:3]
                self._add(bus, *((y, x) if latitude_first else (x, y)))

    def add_bus(self, arguments: list[Word]) -> None:
        names = ("bus", "x", "y")
        given = {
            in_full(word.name, names) or default: word.value
            for default, word in zip(names, arguments, strict=False)
        }
        self._add(*(given.get(name, "") for name in names))

    def _add(self, bus: str, x: str, y: str) -> None:
        point = [next(iter(found.values())) for found in map(readings, (x, y)) if found]
        if len(point) == 2:
            self.xy[bus.partition(".")[0].lower()] = point[0], point[1]


def _cells(line: str) -> list[str]:
    """OpenDSS's words, unless a spreadsheet wrote the row, and its numbers may hold spaces."""
    if ";" in line:
        return [cell.strip(' "') for cell in line.split(";")]
    if line.count(",") == 2 and not any(mark in line for mark in "\"'!/"):
        return [cell.strip() for cell in line.split(",")]
    return [word.value for word in words(line)]
