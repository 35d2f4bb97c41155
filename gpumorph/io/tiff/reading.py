"""Which pages of a TIFF file belong together, and along which axes."""

from __future__ import annotations

import itertools
import logging
import math
import os
import re
import threading
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, BinaryIO

import numpy as np
import tifffile

from gpumorph.core import dtypes
from gpumorph.core.warnings import warn
from gpumorph.io.image_file import ARRAY_METADATA, IMAGEJ, OME, ImageFile, Stack
from gpumorph.io.npy import read_raw
from gpumorph.io.options import Reading, dropped
from gpumorph.io.tiff import imagej, ome, tags
from gpumorph.io.tiff.colours import interpret
from gpumorph.io.tiff.decoding import decode

# The dialects whose axes tifffile is asked for.
_DIALECTS = {"shaped", "lsm", "stk", "fluoview", "sis"}
_SCANIMAGE_CHANNELS = r"numberOfChannelsSave=(\d+)|channelsSave = \[(.*?)\]|channelSave = \[(.*?)\]"


class _Complaints(threading.local):
    """tifffile only logs a broken chain of pages, and returns those before the break."""

    def __init__(self) -> None:
        self.messages: list[str] = []


class _Listener(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        _complaints.messages.append(record.getMessage())


_complaints = _Complaints()
logging.getLogger("tifffile").addHandler(_Listener(logging.ERROR))


def read(file: BinaryIO, reading: Reading) -> ImageFile:
    _complaints.messages.clear()
    # tifffile would guess a ScanImage file's pages from the distance between the first few.
    source = _File(file, tifffile.TiffFile(file, is_scanimage=False), reading)
    image_file = source.as_ome() or source.as_imagej() or source.as_series() or source.as_pages()
    reading.admit(sum(stack.pixels for stack in image_file))
    image_file = source.with_mask(image_file)
    if _complaints.messages:
        warn(f"some metadata is damaged: {_complaints.messages[0].rpartition('> ')[2]}")
    return image_file


class _File:
    """Each way of arranging the pages gives None if it does not apply, or the metadata is wrong."""

    def __init__(self, file: BinaryIO, tiff: Any, reading: Reading) -> None:
        self._file = file
        self._tiff = tiff
        self._reading = reading
        self._size = os.fstat(file.fileno()).st_size
        self._masks: list[int] = []
        self._kinds = dict(self._image_pages())
        for message in _complaints.messages:
            if "TiffPages" in message and "circular" not in message:
                raise ValueError(f"it is damaged: {message.rpartition('> ')[2]}")
        if not self._kinds:
            raise ValueError("it holds no image, or is cut short")
        self._first = self._page(next(iter(self._kinds)))

    def _page(self, index: int) -> Any:
        return self._tiff.pages[index].aspage()

    def _image_pages(self) -> Iterator[tuple[int, object]]:
        """The index of each page that is an image, and what it must share with those of a stack."""
        count = len(self._tiff.pages)
        known = dict[object, object]()
        for index in range(count):
            page = self._page(index)
            if count > 1 and (page.is_reduced or page.is_mask):
                if page.is_reduced:
                    dropped("the overviews and thumbnails")
                else:
                    self._masks.append(index)
                continue
            if page.dtype is None or page.dtype.name not in dtypes.NAMES:
                raise ValueError(f"it has dtype {page.dtype}; it must hold integers or floats")
            ends = map(sum, zip(page.dataoffsets, page.databytecounts, strict=False))
            if not page.dataoffsets or (max(ends) > self._size and not self._is_all_there(page)):
                raise ValueError("the file is cut short")
            _check_segments(page)
            tags.name_the_rest(page)
            kind = page.shaped, page.dtype, tags.kind_of(page)
            yield index, known.setdefault(kind, kind)

    def _is_all_there(self, page: Any) -> bool:
        """Some writers count a last strip as a full one."""
        return bool(page.is_contiguous and page.dataoffsets[0] + page.nbytes <= self._size)

    def with_mask(self, image_file: ImageFile) -> ImageFile:
        """`image_file`, with the page in which GDAL marks the valid pixels, if there is one."""
        if not self._masks:
            return image_file
        stack = image_file[0]
        page = self._page(self._masks[0])
        shape = page.imagelength, page.imagewidth, page.samplesperpixel
        is_upright = self._first.tags.valueof("Orientation", 1) == 1
        if (
            len(self._kinds) > 1
            or len(stack) > 1
            or shape != (*stack.shape[:2], 1)
            or not is_upright
        ):
            dropped("the transparency mask, whose hidden pixels take part like any other")
            return image_file
        return [stack.with_mask(lambda: decode(page) != 0)]

    def as_ome(self) -> ImageFile | None:
        # Some writers count thumbnails among the pages that the XML describes, and some do not.
        for counted in dict.fromkeys([tuple(range(len(self._tiff.pages))), tuple(self._kinds)]):
            found = (
                ome.find_images(x, self._tiff.filename, counted)
                for x in (self._page(0), self._first)
            )
            images = next((each for each in found if each is not None), None)
            images = images and [x for x in images if not self._kinds.keys().isdisjoint(x.ifds)]
            if images and all(self._kinds.keys() >= set(x.ifds) for x in images):
                break
        if not images or not all(self._are_alike(image.ifds) for image in images):
            if images is not None:
                dropped(f"{OME}, which does not describe these pages")
            return None
        used = {index for image in images for index in image.ifds}
        stacks = [self._stack(x.ifds, x.pages, x.axes, {OME: x}) for x in images]
        return stacks + self._runs([index for index in self._kinds if index not in used], "R")

    def as_imagej(self) -> ImageFile | None:
        if (description := imagej.read(self._first)) is None:
            return None
        pages, axes = description.layout()
        indices = list(self._kinds)
        count = math.prod(pages)
        extras = {IMAGEJ: description}
        if len(indices) == count and self._are_alike(indices):
            return [self._stack(indices, pages, axes, extras)]
        if len(indices) == 1 and (stack := self._contiguous(pages, axes, extras)):
            return [stack]
        warn("ImageJ's description has another number of pages; they are taken as they come")
        letter = next((letter for letter in axes if letter in "CT"), "I")
        return self._runs(indices, letter, extras)

    def as_series(self) -> ImageFile | None:
        if not _DIALECTS & self._tiff.flags:
            return None
        try:
            found = [(x, [page.index for page in x.pages]) for x in self._tiff.series]
        except Exception:  # Its parsers raise errors of every kind for odd metadata.
            return None
        found = [(series, indices) for series, indices in found if indices[0] in self._kinds]
        if sorted(index for _, indices in found for index in indices) != list(self._kinds):
            return None
        known = self._tiff.shaped_metadata or [{}] * len(found)
        stacks = [self._series(*pair, notes) for pair, notes in zip(found, known, strict=False)]
        return None if None in stacks else [stack for stack in stacks if stack is not None]

    def as_pages(self) -> ImageFile:
        indices = list(self._kinds)
        text = f"{self._first.description} {self._first.software}"
        if saved := re.search(_SCANIMAGE_CHANNELS, text):
            count = int(saved[1] or len(re.findall(r"\d+", saved[2] or saved[3] or "")))
            if count > 1 and not len(indices) % count and self._are_alike(indices):
                return [self._stack(indices, (len(indices) // count, count), "IC", {})]
        return self._runs(indices, "I")

    def _series(self, series: Any, indices: list[int], notes: dict[str, Any]) -> Stack | None:
        page = self._page(indices[0])
        shape = series.get_shape(True)
        axes = series.get_axes(True)
        notes = {k: v for k, v in notes.items() if k not in ("shape", "axes", "truncated")}
        extras = {ARRAY_METADATA: notes} if notes else {}
        count = series.size // page.size
        if not self._are_alike(indices) or (count != len(indices) and not series.is_truncated):
            return None
        cut = next((n for n in range(len(shape) + 1) if math.prod(shape[:n]) == count), None)
        if cut is None or page.imagedepth > 1 or {"Y", "X"} & set(axes[:cut]):
            self._reading.admit(series.size // page.samplesperpixel)
            return _in_memory(series.asarray(squeeze=True), axes, page, extras)
        if count != len(indices):
            return self._contiguous(shape[:cut], axes[:cut], extras)
        return self._stack(indices, shape[:cut], axes[:cut], extras)

    def _are_alike(self, indices: Sequence[int]) -> bool:
        return len({self._kinds[index][:2] for index in indices}) == 1  # type: ignore[index]

    def _runs(
        self, indices: list[int], letter: str, extras: dict[str, Any] | None = None
    ) -> ImageFile:
        runs = (list(run) for _, run in itertools.groupby(indices, self._kinds.get))
        return [self._stack(run, (len(run),), letter, extras or {}) for run in runs]

    def _stack(
        self, indices: Sequence[int], pages: Sequence[int], axes: str, extras: dict[str, Any]
    ) -> Stack:
        first = self._page(indices[0])
        if first.imagedepth > 1:
            self._reading.admit(len(indices) * first.size // first.samplesperpixel)
            data = np.reshape([self._page(n).asarray() for n in indices], (*pages, *first.shape))
            return _in_memory(data, axes + first.axes, first, extras)
        stack = _squeezed(lambda n: decode(self._page(indices[n])), first, pages, axes)
        return interpret(replace(stack, extras=extras), first)

    def _contiguous(self, pages: Sequence[int], axes: str, extras: dict[str, Any]) -> Stack | None:
        """Very large stacks list only their first page, after which the others lie."""
        page = self._first
        dtype = self._first.dtype.newbyteorder(self._tiff.byteorder)
        # A page that was split from a stack keeps its description, and only tags follow its pixels.
        room = self._size - page.dataoffsets[0] - tags.bytes_after_pixels(page)
        if not page.is_final or room < 2 * page.nbytes:
            return None
        if room < math.prod(pages) * page.nbytes:
            raise ValueError("the file is cut short")

        def load(index: int) -> np.ndarray:
            planes = read_raw(self._file, page.dataoffsets[0], index, page.shaped, dtype)
            return np.concatenate(planes[:, 0], axis=-1)

        return interpret(replace(_squeezed(load, page, pages, axes), extras=extras), page)


def _check_segments(page: Any) -> None:
    """tifffile would fill these with zeros. A sparse file leaves out both a place and a length."""
    if len(page.dataoffsets) < math.prod(page.chunked) and not page.is_contiguous:
        raise ValueError("it lists fewer strips or tiles than its size needs")
    for offset, count in zip(page.dataoffsets, page.databytecounts, strict=False):
        if offset and not count:
            raise ValueError("one of its strips or tiles has no stated length")


def _squeezed(load: Any, page: Any, pages: Sequence[int], axes: str) -> Stack:
    shape = page.imagelength, page.imagewidth, page.samplesperpixel
    letters = "".join(letter for letter, n in zip(axes, pages, strict=True) if n > 1)
    return Stack(load, shape, np.dtype(page.dtype.name), tuple(n for n in pages if n > 1), letters)


def _in_memory(data: np.ndarray, axes: str, page: Any, extras: dict[str, Any]) -> Stack:
    """Pages that are not planes are read all at once."""
    for letter in "YXS":
        if letter not in axes:
            data = data[..., None]
            axes = axes + letter
    data = np.moveaxis(data, [axes.index(letter) for letter in "YXS"], (-3, -2, -1))
    letters = "".join(
        a for a, n in zip(re.sub("[YXS]", "", axes), data.shape, strict=False) if n > 1
    )
    data = data.reshape(*(n for n in data.shape[:-3] if n > 1), *data.shape[-3:])
    return interpret(Stack.of(data.astype(data.dtype.name), letters, extras=extras), page)
