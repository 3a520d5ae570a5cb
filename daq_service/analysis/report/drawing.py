"""The figures' common style, and their way into the page as inline SVG."""

import io
import re
import threading
import warnings
from collections.abc import Callable, Iterable
from typing import Any

from markupsafe import Markup
from matplotlib import style
from matplotlib.axes import Axes
from matplotlib.figure import Figure

WIDTH_IN = 7.0
"""The text's width on A4, so that type is printed at its nominal size."""
INK, GREY = "#1c2329", "#66707a"
BAND, FALL = "#d3dce3", "#d55e00"
# Okabe and Ito's colours, which colour-blind readers can tell apart.
_COLOURS = {
    "plate": "#0072b2",
    "net": "#1c2329",
    "imu": "#d55e00",
    "accelerometer": "#009e73",
    "displacement": "#cc79a7",
    "centre_of_mass": "#9aa5ae",
}
_FURTHER = ("#56b4e9", "#e69f00", "#882255", "#999933", "#332288", "#44aa99")
SERIES = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", INK)

_STYLE: dict[str, Any] = {
    "font.size": 8,
    # The layout leaves room for this wide font, which Matplotlib brings. A page sets its own.
    "font.sans-serif": ["DejaVu Sans"],
    # A $ in a condition's name is not the start of a formula, and the browser sets the type.
    "text.parse_math": False,
    "svg.fonttype": "none",
    "text.color": INK,
    "axes.titlesize": 8.5,
    "axes.titleweight": "bold",
    "axes.titlelocation": "left",
    "axes.edgecolor": GREY,
    "axes.labelcolor": INK,
    "axes.linewidth": 0.6,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "#e3e7ea",
    "grid.linewidth": 0.5,
    "xtick.color": GREY,
    "ytick.color": GREY,
    "xtick.labelcolor": INK,
    "ytick.labelcolor": INK,
    "lines.linewidth": 0.8,
    "legend.frameon": False,
}
# Matplotlib's settings belong to the whole process, and a server renders in threads.
_LOCK = threading.Lock()


def colour_of(source: str, among: Iterable[str] = ()) -> str:
    """The usual sources keep their colours in every figure. A lab's own take theirs in turn."""
    further = [name for name in dict.fromkeys([*among, source]) if name not in _COLOURS]
    return _COLOURS.get(source) or _FURTHER[further.index(source) % len(_FURTHER)]


def svg(
    height_in: float, draw: Callable[..., None], *args: Any, width_in: float = WIDTH_IN
) -> Markup:
    """What ``draw(figure, *args)`` draws. Matplotlib escapes its text."""
    with _LOCK, style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from font")
        figure = Figure(figsize=(width_in, height_in), layout="constrained")
        draw(figure, *args)
        blank = dict.fromkeys(("Creator", "Date", "Format", "Type"))
        figure.savefig(text := io.StringIO(), format="svg", metadata=blank)
    image = "<svg" + text.getvalue().partition("<svg")[2]
    # Inline, the groups' ids would repeat, and the style sheet would apply to the whole page.
    image = re.sub(r'<g id="[^"]*"', "<g", re.sub(r"<style.*?</style>", "", image, flags=re.DOTALL))
    return Markup(re.sub(r' d="[^"<>]*"(?=[^<>]*>)', _shorten, image))


def standing_alone(image: Markup) -> str:
    """As a file of its own, which no page gives a font."""
    return str(image).replace("'DejaVu Sans', sans-serif", "Arial, 'Liberation Sans', sans-serif")


def square_panels(figure: Figure, count: int, side_in: float, title_lines: int) -> list[Axes]:
    """A row from the left, which sets the figure's height. An automatic layout clips squares."""
    left, below, gap = 0.55, 0.42, 0.15
    height = below + side_in + 0.08 + 0.14 * title_lines
    figure.set_layout_engine("none")
    figure.set_figheight(height)
    width = figure.get_figwidth()
    lefts = ((left + k * (side_in + gap)) / width for k in range(count))
    return [figure.add_axes((x, below / height, side_in / width, side_in / height)) for x in lefts]


def _shorten(outline: re.Match[str]) -> str:
    """A hundredth of a point is finer than any printer."""
    return re.sub(r"\s+", " ", re.sub(r"(\.\d\d)\d+", r"\1", outline[0]))
