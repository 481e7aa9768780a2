"""Files that a shape's file names, such as textures, carried to the folder of a copy."""

import filecmp
import os
import shutil
from pathlib import Path, PureWindowsPath

from shapemed.io.output import Output, atomic_output


def carry_side_file(name: str, source_folder: Path, output: Output) -> None:
    """Copy the file `name` beside the output, or record why not. Nothing is overwritten or leaves the two folders."""
    problem = _copy(PureWindowsPath(name), source_folder, Path(os.path.realpath(output.path.parent)))
    if problem:
        output.changed.append(f"the side file {name!r} was not copied, because {problem}")


def _copy(name: PureWindowsPath, source_folder: Path, target_folder: Path) -> str | None:
    if source_folder == target_folder:
        return None
    try:
        source, target = (folder.joinpath(*name.parts).resolve() for folder in (source_folder, target_folder))
        if name.anchor or not source.is_relative_to(source_folder) or not target.is_relative_to(target_folder):
            return "it lies outside the folder"
        if not source.is_file():
            return "it is missing"
        if target.exists():
            return None if filecmp.cmp(source, target, shallow=False) else "a different file has its name"
        target.parent.mkdir(parents=True, exist_ok=True)
        with atomic_output(target) as temporary:
            shutil.copyfile(source, temporary)
    except (OSError, ValueError) as error:
        return f"of an error: {error}"
    return None
