"""PLY: ASCII and both byte orders, with any elements and properties."""

import re
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from shapemed.errors import FormatError, ShapemedWarning
from shapemed.io.attributes import Attributes
from shapemed.io.conventions import Conventions, conventional_attributes
from shapemed.io.header_text import find_axes, named_fields, without_mark
from shapemed.io.number_text import as_declared
from shapemed.io.output import Output
from shapemed.io.ply.body import format_element, read_elements
from shapemed.io.ply.header import TYPE_NAMES, Column, Element, Header, Property, format_header, parse_header
from shapemed.io.ply.layout import PlyLayout, check_indices, index_columns, is_surface
from shapemed.io.precision import cast_exactly, coordinate_columns, for_printing, numeric_attributes, points_as_declared
from shapemed.io.ragged import Ragged
from shapemed.io.shape import Shape
from shapemed.io.side_files import carry_side_file

_TEXTURE = re.compile(r"comment\s+TextureFile\s+(.*\S)", re.IGNORECASE)


def read(path: Path) -> Shape:
    """The shape in a PLY file."""
    data = without_mark(path.read_bytes())
    header, start = parse_header(data)
    names = [element.name for element in header.elements]
    if names.count("vertex") != 1:
        raise FormatError(f"there must be one element named 'vertex', but the elements are {names}")
    place = names.index("vertex")
    types = {item.name: item.dtype for item in header.elements[place].properties if item.length_dtype is None}
    axes = find_axes(types)
    axis_types = tuple(types[axis] for axis in axes)

    elements, has_more = read_elements(header, data[start:])
    points = points_as_declared([np.asarray(elements[place].columns[axis]) for axis in axes], axis_types)
    elements = list(map(_in_declared_types, elements))
    for element in elements:
        check_indices(element, len(points))
    if has_more:
        message = f"{path}: there is more data than the header declares; the rest was not read"
        warnings.warn(message, ShapemedWarning, stacklevel=3)
    attributes, uneven = _split_vertex_columns(elements[place], axes)
    elements[place] = replace(elements[place], columns=uneven)
    layout = PlyLayout(
        encoding=header.encoding,
        axis_names=axes,
        axis_types=axis_types,
        comments=header.comments,
        elements=tuple(elements),
        folder=path.parent.resolve(),
    )
    return Shape(points, layout.triangles(), attributes, _layout=layout)


def _in_declared_types(element: Element) -> Element:
    columns = dict(element.columns)
    for item in element.properties:
        column = columns[item.name]
        if not isinstance(column, Ragged) and item.dtype.kind == "f":
            columns[item.name] = as_declared(column, item.dtype, item.name)
    return replace(element, columns=columns)


def _split_vertex_columns(vertex: Element, axes: tuple[str, ...]) -> tuple[Attributes, dict[str, Column]]:
    """The attributes, and the lists that are too uneven to be attributes."""
    attributes: Attributes = {}
    uneven: dict[str, Column] = {}
    for name, column in vertex.columns.items():
        values = column.as_table() if isinstance(column, Ragged) else column
        if values is None:
            uneven[name] = column
        elif name not in axes:
            attributes[name] = values
    return attributes, uneven


def write(output: Output, shape: Shape) -> None:
    """Write `shape` as PLY."""
    if isinstance(shape._layout, PlyLayout):
        layout, attributes = _still_true(shape._layout, shape, output), shape.attributes
    else:
        layout, attributes = PlyLayout(), conventional_attributes(shape, Conventions(), output)
    layout = replace(layout, encoding=output.encoding or layout.encoding or "binary")
    vertex = _vertex_element(shape, attributes, layout, output)
    elements = [vertex if element.name == "vertex" else element for element in layout.elements]
    if shape.faces is not None and not any(map(is_surface, elements)):
        corners = Ragged.from_table(shape.faces.astype(np.int32))
        faces = Element("face", len(corners), [Property("vertex_indices", "int", "uchar")], {"vertex_indices": corners})
        elements.insert(elements.index(vertex) + 1, faces)

    header = Header(str(layout.encoding), layout.comments, elements)
    output.stream.write(format_header(header))
    for element in elements:
        output.stream.writelines(format_element(element, header.encoding))
    for texture in filter(None, map(_TEXTURE.match, layout.comments)):
        carry_side_file(texture[1], layout.folder, output)


def _still_true(layout: PlyLayout, shape: Shape, output: Output) -> PlyLayout:
    """`layout` without what describes other points or faces than the shape now has."""
    same_points = layout.vertex.count == len(shape.points)
    same_faces = np.array_equal(layout.triangles(), np.empty((0, 3)) if shape.faces is None else shape.faces)
    elements = []
    for element in layout.elements:
        if element.name == "vertex" and not same_points:
            output.dropped += [f"list property {name!r} (the points changed)" for name in element.columns]
            elements.append(replace(element, columns={}))
        elif same_faces if is_surface(element) else same_points or not index_columns(element):
            elements.append(element)
        elif element.count and (len(element.properties) > 1 or not is_surface(element)):
            output.dropped.append(f"the properties of element {element.name!r} (the points or faces changed)")
    return replace(layout, elements=tuple(elements))


def _vertex_element(shape: Shape, attributes: Attributes, layout: PlyLayout, output: Output) -> Element:
    declared = {item.name: item for item in layout.vertex.properties}
    axes = dict(zip(layout.axis_names, coordinate_columns(shape, output), strict=True))
    fields = named_fields(axes, numeric_attributes(attributes, output), output)
    columns = dict(layout.vertex.columns)
    for name, values in fields.items():
        if name not in declared or declared[name].dtype != values.dtype or layout.encoding == "ascii":
            values = _in_ply_type(name, values, output)
        columns[name] = values if values.ndim == 1 else Ragged.from_table(values)
    order = [name for name in dict.fromkeys([*declared, *columns]) if name in columns]
    properties = [_declare(name, columns[name], declared.get(name)) for name in order]
    if layout.encoding == "ascii":
        columns |= {name: for_printing(column, shape.points) for name, column in axes.items()}
    return Element("vertex", len(shape.points), properties, columns)


def _in_ply_type(name: str, values: NDArray[Any], output: Output) -> NDArray[Any]:
    """PLY has no 64-bit integers, though some binary files declare them."""
    if values.dtype in TYPE_NAMES:
        return values
    for dtype in (np.int32, np.uint32, np.float64):
        if (cast := cast_exactly(values, np.dtype(dtype))) is not None:
            return cast
    output.changed.append(f"attribute {name!r} was rounded to float64")
    return values.astype(np.float64)


def _declare(name: str, column: Column, before: Property | None) -> Property:
    """The property for `column`, spelled as `before` where that still fits."""
    dtype = (column.values if isinstance(column, Ragged) else column).dtype
    type_name = before.type_name if before and before.dtype == dtype else TYPE_NAMES[dtype]
    if not isinstance(column, Ragged):
        return Property(name, type_name)
    longest = column.lengths.max(initial=0)
    if before and before.length_dtype is not None and longest <= np.iinfo(before.length_dtype).max:
        return Property(name, type_name, before.length_type_name)
    return Property(name, type_name, "uchar" if longest < 256 else "uint")
