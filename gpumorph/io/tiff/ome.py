"""OME-XML: which page holds each plane of each image, and the same XML for the result."""

from __future__ import annotations

import copy
import math
from collections.abc import Sequence
from typing import Any, NamedTuple
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np
import tifffile

from gpumorph.core.warnings import warn
from gpumorph.io.image_file import OME, Stack
from gpumorph.io.tiff.tags import text_of
from gpumorph.io.voxels import voxel_size

_TYPES = {"bool": "bit", "float32": "float", "float64": "double", "float16": "float"}
# These say where the input's planes were.
_STALE = ("TiffData", "BinData", "MetadataOnly")
_MOST_PLANES = 2**26


class Image(NamedTuple):
    """The part of the `number`th image of `root` that is in this file.

    `places` has, for each of the `axes`, the indices that are here.
    """

    root: Element
    number: int
    order: str
    places: list[list[int]]
    axes: str
    ifds: list[int]

    @property
    def pages(self) -> tuple[int, ...]:
        return tuple(map(len, self.places))


def find_images(page: Any, name: str, ifds: Sequence[int]) -> list[Image] | None:
    """The images of the file of this `name`. There are none if its XML is wrong.

    None means that it is no OME file.
    """
    texts = (text_of(tag).strip() for tag in page.tags.getall(270, []))
    if (text := next((text for text in texts if text.endswith(b"OME>")), None)) is None:
        return None
    try:
        root = _parse(text)
        found = [
            _find_image(root, number, pixels, name, ifds, page.parent)
            for number, pixels in enumerate(root.findall("{*}Image/{*}Pixels"))
        ]
    except (ElementTree.ParseError, LookupError, ValueError, TypeError):
        return []
    images = [image for image in found if image]
    used = [ifd for image in images for ifd in image.ifds]
    return images if len(set(used)) == len(used) else []


def _parse(text: bytes) -> Element:
    try:
        return ElementTree.fromstring(text)
    except ElementTree.ParseError:  # A µ is often in a code page, whatever the XML declares.
        return ElementTree.fromstring(text.decode("latin-1"))


def _is_here(uuid: Element | None, root: Element, name: str) -> bool:
    if uuid is None:
        return True
    if root.get("UUID") and uuid.text:
        return uuid.text.strip() == root.get("UUID")
    others = {other.get("FileName") for other in root.iterfind(".//{*}UUID")}
    return len(others) == 1 or uuid.get("FileName") == name


def _find_image(
    root: Element, number: int, pixels: Element, name: str, ifds: Sequence[int], tiff: Any
) -> Image | None:
    order = pixels.attrib["DimensionOrder"][:1:-1]
    blocks = pixels.findall("{*}TiffData")
    here = [block for block in blocks if _is_here(block.find("{*}UUID"), root, name)]
    if len(here) < len(blocks):
        warn("it is one file of an OME set; its own planes are taken, without the others'")
    if not here:
        return None
    sizes = {axis: int(pixels.attrib[f"Size{axis}"]) for axis in "ZCT"}
    samples = tiff.pages[ifds[int(here[0].get("IFD", 0))]].keyframe.samplesperpixel
    sizes["C"] = max(sizes["C"] // samples, 1)
    shape = [sizes[axis] for axis in order]
    if math.prod(shape) > _MOST_PLANES:
        raise ValueError("too many planes")
    table = np.full(shape, -1)
    for block in here:
        first = np.ravel_multi_index([int(block.get(f"First{a}", 0)) for a in order], shape)
        count = block.get("PlaneCount", block.get("NumPlanes", 1 if "IFD" in block.attrib else 0))
        ifd = int(block.get("IFD", 0))
        run = ifds[ifd : ifd + min(int(count) or len(ifds), table.size - int(first))]
        if len(run) < int(count) and first + len(run) < table.size:
            raise IndexError("planes are missing")
        table.flat[first : first + len(run)] = run
    places = [np.unique(indices).tolist() for indices in np.nonzero(table >= 0)]
    part = table[np.ix_(*places)]
    if not part.size or part.min() < 0:
        raise ValueError("the planes are no block")
    if len(here) == len(blocks) and part.size < table.size:
        warn("its OME-XML lists planes that were never written; the others are taken")
    # Angles, tiles or lifetimes may be folded into Z.
    is_folded = root.find(".//{*}ModuloAlongZ") is not None
    axes = order.replace("Z", "M") if is_folded else order
    return Image(root, number, order, places, axes, part.ravel().tolist())


def of_result(image_file: Sequence[Stack]) -> bytes:
    """The XML of a file that holds these stacks, one after another."""
    root = copy.deepcopy(image_file[0].extras[OME].root)
    root.attrib.pop("UUID", None)
    images = [x for x in root.findall("{*}Image") if x.find("{*}Pixels") is not None]
    ifd = 0
    unused = set(images)
    for stack in image_file:
        if (image := stack.extras.get(OME)) is not None:
            unused.discard(images[image.number])
            _describe(images[image.number].findall("{*}Pixels")[0], image, stack, ifd)
        ifd += len(stack)
    gone = {image.get("ID") for image in unused}
    for parent in list(root.iter()):
        parent[:] = [
            x
            for x in parent
            if x not in unused and not (_name(x) == "ImageRef" and x.get("ID") in gone)
        ]
    # Readers look for the bare names, and ElementTree would give them a prefix.
    space = root.tag[: root.tag.find("}") + 1]
    for element in root.iter():
        element.tag = element.tag.removeprefix(space)
    root.attrib |= {"xmlns": space[1:-1]} if space else {}
    text = ElementTree.tostring(root, "us-ascii")
    return b'<?xml version="1.0" encoding="UTF-8"?>' + text


def describe(image_file: Sequence[Stack]) -> bytes:
    """New XML for stacks that came without any. Plain pages become depth, and then time."""
    xml = tifffile.OmeXml()
    for stack in (each.without_mask() for each in image_file):
        spare = [axis for axis in "ZTC" if axis not in stack.axes]
        if len(stack.axes) > 3:
            raise ValueError("OME-TIFF has only three axes of pages; write a plain .tif")
        axes = "".join([a if a in "ZTC" else spare.pop(0) for a in stack.axes[::-1]][::-1])
        sizes: dict[str, Any] = {}
        if (size := voxel_size(stack)) and (metres := size.unit_in_metres):
            sides = size.z, *((size.x, size.y) if stack.is_transposed else (size.y, size.x))
            given = ((axis, side) for axis, side in zip("ZYX", sides, strict=True) if side)
            sizes = {f"PhysicalSize{axis}": f"{side * metres * 1e6:.9g}" for axis, side in given}
        stored = (len(stack), 1, 1, *stack.shape)
        axes += "YXS" if stack.shape[2] > 1 else "YX"
        dtype = np.float32 if stack.dtype == np.float16 else stack.dtype
        xml.addimage(dtype, stack.array_shape, stored, axes=axes, **sizes)
    return xml.tostring(declaration=True).encode()


def _name(element: Element) -> str:
    return element.tag.rpartition("}")[2]


def _describe(pixels: Element, image: Image, stack: Stack, ifd: int) -> None:
    places = dict(zip(image.order, image.places, strict=True))
    samples = stack.shape[2]
    sizes = {f"Size{axis}": len(places[axis]) * (samples if axis == "C" else 1) for axis in places}
    sizes |= {"SizeY": stack.shape[0], "SizeX": stack.shape[1]}
    pixels.attrib |= {name: str(size) for name, size in sizes.items()}
    kind = "Type" if "PixelType" not in pixels.attrib else "PixelType"
    pixels.set(kind, _TYPES.get(stack.dtype.name, stack.dtype.name))
    for name, value in {"BigEndian": False, "Interleaved": samples > 1}.items():
        if name in pixels.attrib:
            pixels.set(name, str(value).lower())
    if stack.meaning != "levels":
        pixels.attrib.pop("SignificantBits", None)
    channels = pixels.findall("{*}Channel")
    planes = pixels.findall("{*}Plane")
    others = [x for x in pixels if _name(x) not in ("Channel", "Plane", *_STALE)]
    channels = [channels[c] for c in places["C"] if c < len(channels)]
    for channel in channels:
        channel.set("SamplesPerPixel", str(samples))
    ranks = {f"The{a}": {str(n): str(k) for k, n in enumerate(places[a])} for a in places}
    planes = [x for x in planes if all(x.get(name) in ranks[name] for name in ranks)]
    for plane in planes:
        plane.attrib |= {name: ranks[name][plane.attrib[name]] for name in ranks}
    block = Element(
        pixels.tag.replace("Pixels", "TiffData"), IFD=str(ifd), PlaneCount=str(len(stack))
    )
    pixels[:] = [*channels, block, *planes, *others]
