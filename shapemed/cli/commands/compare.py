"""``shapemed compare``."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from shapemed._progress import stage
from shapemed.cli import options
from shapemed.cli.report import Report, length
from shapemed.errors import ShapemedError

if TYPE_CHECKING:
    from shapemed._arrays import Floats


def compare(
    first: Annotated[Path, typer.Argument(metavar="FIRST", help="A scan.")],
    second: Annotated[Path, typer.Argument(metavar="SECOND", help="Another, in the same coordinates.")],
    columns: options.Columns = None,
    threads: options.Threads = None,
    as_json: options.Json = False,
) -> None:
    """Measure the distances between the points of two files."""
    from shapemed.io.formats import format_of
    from shapemed.objects.distances import compare_points

    # Of a text file and a binary one, the columns can only be meant for the former.
    is_text = [format_of(path).takes_columns for path in (first, second)]
    report = Report(as_json)
    with report.working(threads):
        clouds = [
            _measurable_points(path, columns if text or not any(is_text) else None)
            for path, text in zip((first, second), is_text, strict=True)
        ]
        with stage(0.7, "measuring"):
            distances = compare_points(*clouds)
    report.finish({"first": str(first), "second": str(second), **distances}, _rows(distances))


def _measurable_points(path: Path, columns: str | None) -> "Floats":
    from shapemed.cli.files import count_missing, load
    from shapemed.objects.units import require_lengths

    shape = load(path, columns, share=0.15)
    try:
        require_lengths(shape)
    except ShapemedError as error:
        raise ShapemedError(f"{path}: {error}") from None
    if count_missing(shape) == len(shape.points):
        raise ShapemedError(f"{path}: there are no points to compare")
    return shape.points


def _rows(distances: dict[str, Any]) -> dict[str, str]:
    rows = {"": "".join(f"{name:10}" for name in distances["first_to_second"]).rstrip()}
    for name, value in distances.items():
        if value is not None:
            numbers = value.values() if isinstance(value, dict) else [value]
            rows[name.replace("_", " ").capitalize()] = "".join(f"{length(number):10}" for number in numbers).rstrip()
    return rows
