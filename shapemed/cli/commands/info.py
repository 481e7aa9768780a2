"""``shapemed info``."""

from typing import TYPE_CHECKING, Any

from shapemed.cli import options
from shapemed.cli.report import Report, point_count

if TYPE_CHECKING:
    from shapemed.io import Shape

LONGEST_DETAIL = 200  # characters; a CRS can run to thousands


def info(source: options.Input, columns: options.Columns = None, as_json: options.Json = False) -> None:
    """Show what a file holds."""
    from shapemed.cli.files import load
    from shapemed.io import describe

    report = Report(as_json)
    with report.working():
        shape = load(source, columns, share=1.0)
    details = describe(shape)
    facts = {"input": str(source), "format": details.pop("format"), **_contents(shape), "details": details}
    report.finish(facts, _rows(facts))


def _contents(shape: "Shape") -> dict[str, Any]:
    from shapemed.objects.units import finite_points

    points = finite_points(shape.points)
    return {
        "points": len(shape.points),
        "missing": len(shape.points) - len(points),
        "faces": 0 if shape.faces is None else len(shape.faces),
        "bounds": [points.min(axis=0).tolist(), points.max(axis=0).tolist()] if len(points) else None,
        "attributes": {
            name: values.dtype.name + "".join(f"[{width}]" for width in values.shape[1:])
            for name, values in shape.attributes.items()
        },
    }


def _rows(facts: dict[str, Any]) -> dict[str, str]:
    rows = {"Format": facts["format"], "Points": point_count(facts["points"], facts["missing"])}
    if facts["faces"]:
        rows["Faces"] = f"{facts['faces']:,}"
    for axis, low, high in zip("XYZ", *facts["bounds"] or ((), ()), strict=False):
        rows[axis] = _interval(low, high)
    rows["Attributes"] = _in_words(facts["attributes"]) or "none"
    for name, value in facts["details"].items():
        text = _in_words(value)
        label = "CRS" if name == "crs" else name.replace("_", " ").capitalize()
        rows[label] = text if len(text) <= LONGEST_DETAIL else f"{text[:LONGEST_DETAIL]}... (see --json)"
    return rows


def _interval(low: float, high: float) -> str:
    """Both ends to five digits of their difference, however far from zero they lie."""
    magnitudes = [int(f"{value:e}".partition("e")[2] or 0) for value in (max(abs(low), abs(high)), high - low)]
    digits = min(5 + max(magnitudes[0] - magnitudes[1], 0), 15)
    return f"{low:.{digits}g} to {high:.{digits}g}"


def _in_words(value: Any) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{name} ({_in_words(item)})" for name, item in value.items())
    if isinstance(value, list):
        return ", ".join(map(_in_words, value))
    if isinstance(value, str):
        return " ".join(value.split()) or repr(value)
    return f"{value:.12g}" if isinstance(value, float) else str(value)
