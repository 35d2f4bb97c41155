"""Which files a command reads, and where each result goes."""

from __future__ import annotations

import glob
import os
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from gpumorph.io import FORMATS, format_of, with_ending

# Images that are not taken from a folder. Those that TIFF or Pillow reads are taken when named.
_OTHER_IMAGES = """
    apng avif btf cr2 cr3 czi dcm dds dib dm3 dm4 dng exr fit fits hdr heic heif ico ics img ims
    j2c jpf jxl lif lsm mgz mha mhd mrc nd2 ndpi nef npz nrrd oib oir pam pcx pfm psd qoi qptiff ras
    scn sgi stk svs tf2 tf8 tga vsi xbm
""".split()  # noqa: SIM905

# Containers of arrays, which the command does not read at all.
_CONTAINERS = ("h5", "hdf", "hdf5", "he5", "mat", "mnc", "nc", "nc4", "gpkg", "grib", "vrt", "pdf")


class Found(NamedTuple):
    """Each file with the folder that it is named relative to.

    `faults` are the inputs that gave nothing, and `left_out` what may hold images, with the
    reasons.
    """

    files: dict[Path, Path]
    faults: Sequence[tuple[str, str]] = ()
    left_out: Sequence[tuple[Path, str]] = ()
    ignored: int = 0


class Task(NamedTuple):
    source: Path
    target: Path


def find(inputs: Sequence[str], output: Path | None = None, written: Sequence[Path] = ()) -> Found:
    """Expand files, folders and globs. A file that is named twice counts once.

    What an earlier try of this run has made is not taken again, unless it is asked for by name:
    neither the `output` folder, nor the other files that are `written`.
    """
    files: dict[str, tuple[Path, Path]] = {}
    faults: list[tuple[str, str]] = []
    left_out: list[tuple[Path, str]] = []
    ignored = 0
    own = {os.path.realpath(path) for path in written}
    for text in inputs:
        named = os.path.lexists(text)
        before = len(faults)
        seen = 0
        for match in [text] if named else _matches(text, output):
            # List the files that the match stands for.
            path = Path(match)
            if path.is_dir() and (named or "**" not in text):
                entries = [(file, path) for file in _walk(path, output, faults, left_out)]
            else:
                entries = [] if path.is_dir() else [(path, path.parent)]

            # Sort them by their names.
            for file, base in entries:
                is_named = named and file == path
                if not is_named and own and os.path.realpath(file) in own:
                    continue
                if format_of(file) or is_named:
                    files.setdefault(os.path.abspath(file), (file, base))
                    seen += 1
                elif file.suffix[1:].lower() in _OTHER_IMAGES:
                    left_out.append((file, "its format is tried only if the file itself is named"))
                elif file.suffix[1:].lower() in _CONTAINERS:
                    left_out.append((file, "the command does not read its format"))
                else:
                    ignored += 1
        if not seen and len(faults) == before:
            is_set = named or glob.escape(text) != text
            faults.append((text, "no image files there" if is_set else "no such file or folder"))
    return Found(dict(files.values()), faults, left_out, ignored)


def _matches(pattern: str, output: Path | None) -> list[str]:
    """Brackets are common in names, so they are taken as they are in any folder that exists."""
    path = Path(pattern)
    folder = next((parent for parent in path.parents if os.path.isdir(parent)), Path())
    readings = [pattern, pattern.replace("[", "[[]")]
    if "[" in str(folder):
        readings.insert(0, os.path.join(glob.escape(str(folder)), path.relative_to(folder)))
    found = next(filter(None, (sorted(glob.glob(x, recursive=True)) for x in readings)), [])
    if output is None or not os.path.isdir(output) or _lies_in(folder, output):
        return found
    return [match for match in found if not _lies_in(Path(match), output)]


def _lies_in(path: Path, folder: Path) -> bool:
    return Path(os.path.realpath(path)).is_relative_to(os.path.realpath(folder))


def _walk(
    folder: Path, skip: Path | None, faults: list[tuple[str, str]], links: list[tuple[Path, str]]
) -> Iterator[Path]:
    """The files in and under `folder`, but for hidden ones and those in the folder to `skip`."""

    def note(error: OSError) -> None:
        faults.append((error.filename, error.strerror or "unreadable"))

    skipped = skip and skip.resolve()
    for root, folders, names in os.walk(folder, onerror=note):
        folders[:] = sorted(
            f for f in folders if f[0] != "." and Path(root, f).resolve() != skipped
        )
        linked = filter(Path.is_symlink, (Path(root, name) for name in folders))
        links += [(path, "a linked folder is searched only if it is named") for path in linked]
        yield from (Path(root, name) for name in sorted(names) if name[0] != ".")


def assign(
    found: Found, output: str, suffix: str | None, suits: Callable[[str], bool]
) -> list[Task]:
    """Name each file's result, and refuse the whole run if two would collide.

    In an output folder, files keep their paths below the inputs' common folder. They keep their
    format too, unless there is a `suffix`, or it is not one that `suits` the result.
    """
    place = Path(output)
    if not (place.is_dir() or output.endswith(("/", os.sep))) and format_of(place):
        if len(found.files) > 1:
            raise ValueError(f"{len(found.files)} files cannot all go to {output}; name a folder")
        if suffix and FORMATS[suffix] != format_of(place):
            raise ValueError(f"--format {suffix[1:]} disagrees with the name {output}")
        return [Task(source, place) for source in found.files]
    names_a_file = len(found.files) == 1 and place.suffix[1:].isalpha() and not place.is_dir()
    if place.is_file() or (names_a_file and not output.endswith(("/", os.sep))):
        raise ValueError(
            f"cannot write {output}: end a file's name in {', '.join(FORMATS)}, or a folder's in /"
        )
    if not found.files:
        return []

    common = os.path.commonpath([os.path.abspath(base) for base in found.files.values()])
    tasks = []
    for source in found.files:
        target = place / os.path.relpath(source, common)
        if suffix or not (name := format_of(source)):
            target = with_ending(target, suffix or ".tif")
        elif not suits(name):
            target = with_ending(target, ".png" if suits("PNG") else ".tif")
        tasks.append(Task(source, target))
    _refuse_collisions(tasks, place)
    return tasks


def _ignores_case(folder: Path) -> bool:
    """Whether the file system of `folder`, which may not exist yet, does."""
    import tempfile  # Slow to load, and rarely needed.

    nearest = next(path for path in (folder, *folder.absolute().parents) if path.is_dir())
    with tempfile.NamedTemporaryFile(prefix=".gpumorph-", dir=nearest) as probe:
        return Path(probe.name).with_name(Path(probe.name).name.upper()).exists()


def _refuse_collisions(tasks: list[Task], folder: Path) -> None:
    owners = {os.path.realpath(source): source for source, _ in tasks}
    exact: dict[str, Path] = {}
    alike: dict[str, Path] = {}
    for source, target in tasks:
        real = os.path.realpath(target)
        other = alike.setdefault(unicodedata.normalize("NFC", real).casefold(), source)
        if other != source and (real in exact or _ignores_case(folder)):
            other = exact.get(real, other)
            raise ValueError(f"{other} and {source} would both be written to {target}; rename one")
        exact[real] = source
        if owners.get(real, source) != source:
            raise ValueError(f"the result of {source} would replace the input {target}")
