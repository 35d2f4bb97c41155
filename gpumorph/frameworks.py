"""The earlier name of `gpumorph.interop`.

Programs import `gpumorph.frameworks.compiling` to register the `gpumorph::` operations before they
load an exported PyTorch program.
"""

import sys

from gpumorph.interop import torch_compile as compiling

sys.modules[f"{__name__}.compiling"] = compiling
