"""A report, built from top to bottom. All text is plain, and is escaped."""

import base64
import io
import re
from collections.abc import Iterable, Mapping, Sequence
from importlib.metadata import version
from importlib.resources import files
from pathlib import Path
from typing import Any

from jinja2 import Environment, StrictUndefined
from matplotlib.figure import Figure

from reefdispatch.report.files import write_atomically

DOTS_PER_INCH = 140


class Report:
    def __init__(self, title: str, subtitle: str) -> None:
        self._title = title
        self._subtitle = subtitle
        self._blocks: list[dict[str, Any]] = []
        self._images: dict[str, bytes] = {}

    def section(self, title: str) -> None:
        """A heading that is listed in the contents."""
        self._add("section", title=title, anchor=f"section-{len(self._blocks)}")

    def heading(self, title: str) -> None:
        self._add("heading", title=title)

    def text(self, paragraph: str) -> None:
        self._add("text", text=paragraph)

    def key_figures(self, figures: Mapping[str, str]) -> None:
        """A row of cards, each with a label and a value."""
        self._add("key_figures", figures=figures)

    def table(
        self,
        header: Sequence[str],
        rows: Iterable[Sequence[str]],
        *,
        note: str = "",
        folded_as: str = "",
    ) -> None:
        """Each row's first cell names it. With `folded_as`, that title opens the table."""
        self._add("table", header=header, rows=list(rows), note=note, folded_as=folded_as)

    def figure(self, name: str, figure: Figure, caption: str) -> None:
        """Embed the figure. It is also written as `figures/<name>.png`."""
        image = io.BytesIO()
        figure.savefig(image, format="png", dpi=DOTS_PER_INCH)
        figure.clear()
        file_name = re.sub(r"[^\w.+-]+", "-", name)
        while file_name in self._images:
            file_name += "+"
        self._images[file_name] = image.getvalue()
        self._add("figure", png=base64.b64encode(image.getvalue()).decode(), caption=caption)

    def write(self, directory: Path) -> Path:
        """Write `report.html` and the figures, and return the page's path."""
        for name, image in self._images.items():
            write_atomically(directory / "figures" / f"{name}.png", image)
        environment = Environment(autoescape=True, undefined=StrictUndefined, trim_blocks=True)
        template = files("reefdispatch.report").joinpath("page.html").read_text("utf-8")
        page = environment.from_string(template).render(
            title=self._title,
            subtitle=self._subtitle,
            blocks=self._blocks,
            version=version("reefdispatch"),
        )
        path = directory / "report.html"
        write_atomically(path, page.encode())
        return path

    def _add(self, kind: str, **content: object) -> None:
        self._blocks.append({"kind": kind, **content})
