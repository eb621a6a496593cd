"""A report page as data, and its HTML. All text is plain, and is escaped as it is written."""

from collections.abc import Sequence
from functools import cache
from importlib.resources import files
from typing import TYPE_CHECKING, Literal, NamedTuple

from pvsize.reports.charts.render import Figure, to_svg
from pvsize.reports.charts.text import printable

if TYPE_CHECKING:
    from jinja2 import Template

Tone = Literal["good", "caution", "bad"]


class Fact(NamedTuple):
    label: str
    value: str
    detail: str = ""


class Facts(NamedTuple):
    """Headline figures, side by side."""

    facts: Sequence[Fact]


class Notice(NamedTuple):
    """What a reader must not miss."""

    heading: str
    lines: Sequence[str]
    tone: Tone = "caution"


class Link(NamedTuple):
    text: str
    href: str  # relative, and already percent-encoded


class Table(NamedTuple):
    header: Sequence[str]
    rows: Sequence[Sequence[str | Link]]
    align: str  # a letter a column: l for text, r for numbers, s for short text that must not wrap
    caption: str = ""
    strong: Sequence[int] = ()  # rows that are totals


class Exhibit(NamedTuple):
    name: str  # the file's stem when it is saved
    figure: Figure
    caption: str = ""


Block = str | Facts | Notice | Table | Exhibit


class Section(NamedTuple):
    heading: str
    blocks: Sequence[Block]  # a section without any is left out


class Page(NamedTuple):
    subject: str
    headline: str
    verdict: str
    tone: Tone
    sections: Sequence[Section]
    footer: str = ""
    invented: Sequence[str] = ()  # what is said of inputs that are samples, above all else

    @property
    def exhibits(self) -> list[Exhibit]:
        blocks = (block for section in self.sections for block in section.blocks)
        return [block for block in blocks if isinstance(block, Exhibit)]


def render_page(page: Page) -> str:
    """One HTML file that loads nothing and runs nothing."""
    return _template().render(page=page)


@cache
def _template() -> "Template":
    from jinja2 import Environment, StrictUndefined
    from markupsafe import Markup

    folder = files("pvsize.reports") / "templates"
    environment = Environment(
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=lambda value: printable(value) if type(value) is str else value,
    )
    helpers = {
        "kind": lambda block: type(block).__name__,
        "svg": lambda exhibit: Markup(to_svg(exhibit.figure, exhibit.name)),
        "style": Markup((folder / "page.css").read_text("utf-8")),
    }
    return environment.from_string((folder / "page.html").read_text("utf-8"), helpers)
