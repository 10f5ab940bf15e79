"""Lines, labels and pictures on a sheet, which comes out as SVG or as pixels.

Every inversion ends by drawing its summary and report, and matplotlib would take a second to
load and draw the smaller of them. Positions are in pixels from the top left corner.
"""

import base64
import io
from dataclasses import dataclass, field
from functools import cache
from html import escape
from typing import Literal

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from mpifwi.report.colours import INK

OVERSAMPLING = 2  # Pillow's lines have jagged edges, which small pixels hide

_font = cache(ImageFont.load_default)


@dataclass(frozen=True, eq=False)
class Line:
    """Joins its points, rows of (x, y). A single point is a dot."""

    points: np.ndarray
    colour: str
    width: float = 1

    def svg(self) -> str:
        if len(self.points) == 1:
            x, y = self.points[0]
            return f'<circle cx="{x:.1f}" cy="{y:.1f}" r="{self.width + 1}" fill="{self.colour}"/>'
        points = " ".join(f"{x:.1f},{y:.1f}" for x, y in self.points.tolist())
        style = f'fill="none" stroke="{self.colour}" stroke-width="{self.width}"'
        return f'<polyline points="{points}" {style}/>'

    def paint(self, canvas: Image.Image) -> None:
        pen, points = ImageDraw.Draw(canvas), self.points * OVERSAMPLING
        if len(points) == 1:
            radius = (self.width + 1) * OVERSAMPLING
            pen.ellipse([*(points[0] - radius), *(points[0] + radius)], self.colour)
        else:
            pen.line(points.ravel().tolist(), self.colour, round(self.width * OVERSAMPLING))


@dataclass(frozen=True)
class Label:
    """Text whose baseline is at y, and whose start, middle or end is at x."""

    x: float
    y: float
    text: str
    anchor: Literal["start", "middle", "end"] = "start"
    size: int = 11
    colour: str = INK

    def svg(self) -> str:
        place = f'x="{self.x:.1f}" y="{self.y:.1f}" text-anchor="{self.anchor}"'
        style = f'font-size="{self.size}" fill="{self.colour}"'
        return f"<text {place} {style}>{escape(self.text)}</text>"

    def paint(self, canvas: Image.Image) -> None:
        ImageDraw.Draw(canvas).text(
            (self.x * OVERSAMPLING, self.y * OVERSAMPLING),
            self.text,
            self.colour,
            _font(self.size * OVERSAMPLING),
            anchor={"start": "ls", "middle": "ms", "end": "rs"}[self.anchor],
        )


@dataclass(frozen=True, eq=False)
class Picture:
    """An image stretched over a box."""

    x: float
    y: float
    width: float
    height: float
    image: Image.Image

    def svg(self) -> str:
        box = " ".join(f'{key}="{getattr(self, key):.1f}"' for key in ("x", "y", "width", "height"))
        return f'<image {box} preserveAspectRatio="none" href="{data_uri(self.image)}"/>'

    def paint(self, canvas: Image.Image) -> None:
        x, y, width, height = (
            max(1, round(length * OVERSAMPLING))
            for length in (self.x, self.y, self.width, self.height)
        )
        stretched = self.image.convert("RGBA").resize((width, height), Image.Resampling.BILINEAR)
        canvas.paste(stretched, (x, y), stretched)


@dataclass
class Drawing:
    width: float
    height: float
    shapes: list[Line | Label | Picture] = field(default_factory=list)

    def svg(self) -> str:
        size = f'viewBox="0 0 {self.width:.0f} {self.height:.0f}" width="{self.width:.0f}"'
        return f"<svg {size}>{''.join(shape.svg() for shape in self.shapes)}</svg>"

    def image(self) -> Image.Image:
        size = round(self.width * OVERSAMPLING), round(self.height * OVERSAMPLING)
        canvas = Image.new("RGB", size, "white")
        for shape in self.shapes:
            shape.paint(canvas)
        return canvas


def data_uri(image: Image.Image) -> str:
    stream = io.BytesIO()
    image.save(stream, "png", compress_level=1)
    return "data:image/png;base64," + base64.b64encode(stream.getvalue()).decode()
