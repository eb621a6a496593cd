"""Read pages and figures as a person would: by their text, and by the ticks on their axes."""

import re
from html.parser import HTMLParser
from xml.etree import ElementTree

import numpy as np

from pvsize.reports.charts.style import GRID
from pvsize.reports.page import Exhibit, render_page

SVG = "{http://www.w3.org/2000/svg}"
HOSTILE = ("<script>alert(1)</script>", "=1+1 [red] $x$", '../x"><img src=x>', "{{7*7}}&\x1b\u202e")


class Document(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.attributes, self.rows, self.pieces = set(), [], [], []
        self._in_cell = False
        self.feed(re.sub(r"<style>.*?</style>", "", html, count=1, flags=re.S))
        self.text = " ".join(" ".join(self.pieces).split())

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)
        self.attributes += attrs
        if tag == "tr":
            self.rows.append([])
        if tag in ("td", "th"):
            self.rows[-1].append("")
            self._in_cell = True

    def handle_endtag(self, tag):
        self._in_cell &= tag not in ("td", "th")

    def handle_data(self, data):
        self.pieces.append(data)
        if self._in_cell:
            self.rows[-1][-1] += data.replace("\N{NO-BREAK SPACE}", " ")

    def row(self, first):
        return next(row[1:] for row in self.rows if row[0] == first)

    def values_of(self, name):
        return [value for key, value in self.attributes if key == name]


def number(text):
    return float(text.split()[0].replace(",", "").replace("−", "-"))


def texts(svg):
    return [node.text for node in ElementTree.fromstring(svg).iter(f"{SVG}text")]


def outlines(svg, **style):
    """The points of each subpath drawn in a style, such as stroke="#0072b2"."""
    wanted = {f"{key}: {value}" for key, value in style.items()}
    return [
        np.array(re.findall(r"-?[\d.]+", part), float).reshape(-1, 2)
        for node in ElementTree.fromstring(svg).findall(f"{SVG}path")
        if wanted <= set(node.get("style", "").split("; "))
        for part in node.get("d", "").split("M")[1:]
    ]


def reader(svg, axis, scale=lambda value: value):
    """From the SVG's units to `scale(value)`, fitted to the printed tick labels."""
    ticks = [
        (float(node.get(axis)), scale(number(node.text)))
        for node in ElementTree.fromstring(svg).iter(f"{SVG}text")
        if f"text-anchor: {'end' if axis == 'y' else 'middle'}" in node.get("style")
        and re.fullmatch(r"−?[\d,.]+", node.text)
    ]
    places, values = np.transpose(ticks)
    if axis == "y":  # a label names the grid line nearest to it
        grid = np.array([line[0, 1] for line in outlines(svg, stroke=GRID)])
        places = grid[abs(grid - places[:, None]).argmin(axis=1)]
    return np.poly1d(np.polyfit(places, values, 1))


def without_figures(page):
    """The page's words and tables, which need no time to draw."""

    def words(block):
        return f"{block.figure.title}. {block.caption}" if isinstance(block, Exhibit) else block

    sections = [one._replace(blocks=[*map(words, one.blocks)]) for one in page.sections]
    return Document(render_page(page._replace(sections=sections)))
