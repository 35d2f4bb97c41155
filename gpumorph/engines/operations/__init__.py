"""All that a job can ask of an engine. Each is called as ``operations.name(engine, ...)``.

An operation is declared once, in its family's file, with its reference form and its rule for
missing pixels. An engine registers its faster forms in its own engine.py. The other names here are
plain functions over operations, which no engine replaces.
"""

from gpumorph.engines.operations.area import area_filter
from gpumorph.engines.operations.components import filter_by_size, keep_largest, label
from gpumorph.engines.operations.distances import distance, region_distances
from gpumorph.engines.operations.filters import (
    RunFilters,
    iterate,
    minmax,
    run_filters,
    run_masked_filters,
)
from gpumorph.engines.operations.geodesic import (
    border_image,
    reconstruct,
    reconstruct_from_border,
    regional_extrema,
)
from gpumorph.engines.operations.paths import carry_labels, shorten_paths
from gpumorph.engines.operations.pixel_lists import (
    join_pairs,
    list_pixels,
    middle_values,
    paint_pixels,
    table_engine,
)
from gpumorph.engines.operations.pixels import (
    any_in_image,
    as_numbers,
    check_values,
    hide,
    identical,
    mask_of,
    pointwise,
    reduce,
    where,
)
from gpumorph.engines.operations.ranks import rank_filter
from gpumorph.engines.operations.regions import (
    compare_neighbours,
    contacts,
    from_tables,
    map_regions,
    measure_hulls,
    measure_regions,
    segmented_reduce,
)
from gpumorph.engines.operations.repeating import STEPS_PER_CHECK, repeat
from gpumorph.engines.operations.sauvola import sauvola_levels
from gpumorph.engines.operations.sieve import sieve_patches
from gpumorph.engines.operations.thickness import largest_balls
from gpumorph.engines.operations.thinning import apply_lut, thin
from gpumorph.engines.operations.threshold import best_cuts, extremes, histogram, threshold_levels
from gpumorph.engines.operations.watershed import flood_levels, label_basins, link, relax

__all__ = [
    "STEPS_PER_CHECK",
    "RunFilters",
    "any_in_image",
    "apply_lut",
    "area_filter",
    "as_numbers",
    "best_cuts",
    "border_image",
    "carry_labels",
    "check_values",
    "compare_neighbours",
    "contacts",
    "distance",
    "extremes",
    "filter_by_size",
    "flood_levels",
    "from_tables",
    "hide",
    "histogram",
    "identical",
    "iterate",
    "join_pairs",
    "keep_largest",
    "label",
    "label_basins",
    "largest_balls",
    "link",
    "list_pixels",
    "map_regions",
    "mask_of",
    "measure_hulls",
    "measure_regions",
    "middle_values",
    "minmax",
    "paint_pixels",
    "pointwise",
    "rank_filter",
    "reconstruct",
    "reconstruct_from_border",
    "reduce",
    "region_distances",
    "regional_extrema",
    "relax",
    "repeat",
    "run_filters",
    "run_masked_filters",
    "sauvola_levels",
    "segmented_reduce",
    "shorten_paths",
    "sieve_patches",
    "table_engine",
    "thin",
    "threshold_levels",
    "where",
]
