"""`regions.compare` of tensors gives MONAI's figures."""

import pytest
import torch
from monai import metrics

import gpumorph as gm
from tests.regions.test_comparing import regions


@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_compare():
    a, b = (torch.from_numpy(regions((14, 20, 18), seed) == 7) for seed in (1, 2))
    pair, spacing = (a[None, None], b[None, None]), (2.5, 1.0, 0.7)
    options = {"include_background": True, "spacing": spacing}
    expected = {
        "dice": metrics.compute_dice(*pair),
        "iou": metrics.compute_iou(*pair),
        "hausdorff": metrics.compute_hausdorff_distance(*pair, **options),
        "hausdorff_95": metrics.compute_hausdorff_distance(*pair, percentile=95, **options),
        "mean_surface_distance": metrics.compute_average_surface_distance(
            *pair, symmetric=True, **options
        ),
        "surface_dice": metrics.compute_surface_dice(*pair, [1.5], **options),
    }
    table = gm.regions.compare(a, b, spacing=spacing, tolerance=1.5)
    for name, value in expected.items():
        assert table[name].item() == pytest.approx(value.item(), rel=1e-5), name
