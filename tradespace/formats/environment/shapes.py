"""Reading a shape model: Wavefront OBJ, and the PDS's plate models."""

from itertools import dropwhile
from pathlib import Path

import numpy as np

from tradespace.errors import TradespaceError
from tradespace.formats.environment.numbers import number, numbers, words_of
from tradespace.formats.text import read_text
from tradespace.models.forces.shape import Shape

MAX_BYTES, MAX_FACES = 30_000_000, 250_000

Lines = list[tuple[int, list[str]]]
Mesh = tuple[list[list[float]], list[list[float]]]


def read_shape(path: Path, unit_km: float = 1.0) -> Shape:
    """Vertices may be counted from 1 or from 0. Errors do not name the file."""
    lines = words_of(read_text(path, MAX_BYTES))
    is_obj = any(words[0].lower() == "v" for _, words in lines)
    vertices, faces = _obj(lines) if is_obj else _plates(lines)
    if not faces:
        raise TradespaceError("it has no faces. Is the file cut short?")
    if len(faces) > MAX_FACES:
        raise TradespaceError(f"it has {len(faces):,} faces, and the most is {MAX_FACES:,}. Use a coarser model.")
    corners = np.array(faces)
    if (corners != np.round(corners)).any() or np.abs(corners).max() > len(vertices):
        raise TradespaceError(f"a face names a vertex that is not among the {len(vertices):,} given.")
    return Shape.closed(np.array(vertices) * unit_km, corners - (1 if corners.min() > 0 else 0))


def _obj(lines: Lines) -> Mesh:
    vertices: list[list[float]] = []
    faces = []
    for count, (key, *words) in lines:
        if key.lower() == "v":
            vertices.append(numbers(words, 3, count, "a vertex's x, y and z"))
        elif key.lower() == "f":
            given = numbers([word.partition("/")[0] for word in words], max(len(words), 3), count, "a face's vertices")
            # A negative number counts back from the latest vertex, and a polygon is a fan of triangles.
            first, *rest = (each if each >= 0 else len(vertices) + 1 + each for each in given)
            faces += [[first, *rest[at : at + 2]] for at in range(len(rest) - 1)]
    return vertices, faces


def _plates(lines: Lines) -> Mesh:
    """The number of vertices, the vertices, and the faces, whose number is on the first line or before them."""
    lines = list(dropwhile(lambda line: number(line[1][0]) is None, lines))  # a title
    counts = [number(word) for word in lines[0][1]] if lines else []
    if not 1 <= len(counts) <= 2 or counts[0] is None or not 4 <= counts[0] < len(lines):
        raise TradespaceError(
            "is neither an OBJ file, with lines that begin with v and f, nor a whole plate model, whose first line "
            "counts its vertices."
        )
    end = 1 + int(counts[0])
    # A row may begin with its own number.
    vertices = [numbers(words[-3:], 3, count, "a vertex's x, y and z") for count, words in lines[1:end]]
    rest = lines[end + 1 if len(counts) == 1 else end :]
    return vertices, [numbers(words[-3:], 3, count, "a face's three vertices") for count, words in rest]
