"""The parameters of the drop-in functions, each described once for each peer."""

_OUTPUT = "An array to receive the result, if it has the result's shape and dtype."
_IMAGE = "An array of any array-API library."

OPENCV = {
    **dict.fromkeys(["src", "image"], f"{_IMAGE} It is rows × columns, with any channels last."),
    **dict.fromkeys(["dst", "labels", "stats", "centroids"], _OUTPUT),
    "op": "MORPH_ERODE, _DILATE, _OPEN, _CLOSE, _GRADIENT, _TOPHAT, _BLACKHAT or _HITMISS.",
    "kernel": "Non-zero cells are members, and None is a 3×3 box. For MORPH_HITMISS, 1 must be "
    "foreground and -1 background.",
    "anchor": "The origin in the kernel, as (x, y). -1 is the middle.",
    "iterations": "How many times to apply each erosion and dilation.",
    "borderType": "BORDER_CONSTANT, _REPLICATE, _REFLECT, _REFLECT_101 or _WRAP.",
    "borderValue": "The outside for BORDER_CONSTANT, for each channel. Default: it takes no part.",
    "shape": "MORPH_RECT, MORPH_CROSS, MORPH_ELLIPSE or MORPH_DIAMOND.",
    "ksize": "The kernel's (width, height).",
    "connectivity": "4 or 8 neighbours.",
    "ltype": "The labels' type: CV_32S or CV_16U.",
    "distanceType": "DIST_L2 (Euclidean), DIST_L1 (taxicab) or DIST_C (chessboard).",
    "maskSize": "DIST_MASK_PRECISE, or DIST_MASK_3 or DIST_MASK_5 for approximate DIST_L2.",
    "dstType": "The result's type, which is CV_32F unless OpenCV takes the call.",
}

SCIPY = {
    "input": _IMAGE,
    "structure": "For binary operators and labels, the neighbourhood, by default that of the "
    "faces. For grey ones, a height for each cell.",
    "structure1": "The cells that must be foreground. Default: the neighbourhood of the faces.",
    "structure2": "The cells that must be background. Default: all those not in `structure1`.",
    **dict.fromkeys(
        ["origin", "origin1"], "How far the origin lies from the middle cell, on each axis."
    ),
    "origin2": "The same for `structure2`. Default: `origin1`.",
    "iterations": "How many times to apply the structure. For binary operators, fewer than 1 means "
    "until nothing changes.",
    "mask": "Only its non-zero pixels may change.",
    "output": "An array to receive the result, or for grey operators and labels, a dtype.",
    "border_value": "The value of the outside: 0 or 1.",
    "brute_force": "It changes no result.",
    "axes": "The axes that the structure spans. Default: all.",
    "size": "The sides of a box to use as the footprint.",
    "footprint": "Non-zero cells are members.",
    "mode": 'What lies outside: "reflect", "constant", "nearest", "mirror" or "wrap". A box may '
    "have one for each axis.",
    "cval": 'The outside in mode "constant".',
    "rank": "The number of axes.",
    "connectivity": "The most axes along which a neighbour may differ.",
    "sampling": "The size of a pixel: one number, or one for each axis.",
    "return_distances": "Whether to compute the distances.",
    "return_indices": "Whether to find each nearest zero's place, which is left to SciPy.",
    "distances": "A float64 array to receive the distances, which are then not returned.",
    "indices": "An int32 array to receive the places.",
    "max_label": "The length of the list. Default: the highest label.",
}

SKIMAGE = {
    **dict.fromkeys(["image", "label_image"], _IMAGE),
    "ar": "A bool image, or integers that are labels.",
    "footprint": "Non-zero cells are members. Erosions and dilations also take a sequence of "
    "(cells, repeats), and default to the neighbours on faces. The others default to all.",
    "out": "An array to receive the result.",
    "mode": 'What lies outside: "ignore", "min" or "max", and for grey operators also "reflect", '
    '"constant", "nearest", "mirror" or "wrap".',
    "cval": 'The outside in mode "constant".',
    "radius": "How far the shape reaches from its centre.",
    "spacing": "The size of a pixel: one number, or one for each axis.",
    "seed": "What spreads. It may nowhere pass `mask`.",
    "mask": "What limits the spreading.",
    "method": '"dilation" or "erosion".',
    "offset": "The index of the footprint's origin. Default: its middle.",
    "h": "The least height, or depth, of an extremum that is kept.",
    "connectivity": "The most axes along which a neighbour may differ.",
    "indices": "Give the places of the extrema, and not a mask.",
    "allow_borders": "Whether an extremum may touch the image border.",
    "max_num_iter": "The most rounds. Default: until nothing changes.",
    "background": "The value that is not labelled. Default: 0.",
    "return_num": "Give the count too.",
    "max_size": "The most pixels in a piece that goes.",
    **dict.fromkeys(["min_size", "area_threshold"], "An older name of `max_size`, which warns."),
    **dict.fromkeys(["parent", "tree_traverser"], "A max-tree. With one, the peer gets the call."),
    "shape": "The length of each side.",
    "dtype": "The type of the cells.",
    "strict_radius": "If False, the shape reaches half a pixel further.",
    "decomposition": 'None for one array, or "sequence", "separable" or "crosses" for a sequence '
    "of (cells, repeats), where the shape has one.",
}
