"""What a launch cost, and the least time that an A100 could take over it. A lower bound."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field

from bench.gpucost.memory import SECTOR
from bench.gpucost.threads import WARP

SMS, CLOCK = 108, 1.41e9
DRAM_BYTES_A_SECOND, L2_BYTES_A_CLOCK = 1555e9, 5120
# For each SM and clock: warp instructions in all, those of each pipe, and L1 or shared wavefronts.
ISSUE_RATE, WAVEFRONT_RATE = 4, 1
PIPE_RATES = {"alu": 2, "fma": 2, "fp64": 1, "special": 0.5, "memory": 1}
# GeForce, T4 and L4 cards run float64 arithmetic and 64-bit conversions in two lanes of an SM.
CONSUMER_FLOAT64_RATE = 2 / WARP
# The most that one SM can draw from the level-2 cache.
SM_BYTES_A_CLOCK = 64
# What an SM can hold. Each block also takes a reserve of shared memory.
MAX_WARPS, MAX_BLOCKS, REGISTERS, SHARED_BYTES, RESERVED_BYTES = 64, 32, 65536, 164 << 10, 1024


@dataclass
class Cost:
    """One launch. `pipes`, `opcodes` and `lines` each share out its warp instructions.

    `float64` counts the warp instructions that a consumer card runs slowly, and `busiest_address`
    the atomics on the one global address that gets the most.
    """

    kernel: str
    blocks: int = 0
    blocks_run: int = 0
    threads: int = 0
    registers: int = 0
    shared_bytes: int = 0
    dram_bytes: int = 0
    longest_warp: int = 0
    float64: int = 0
    busiest_address: int = 0
    pipes: Counter[str] = field(default_factory=Counter)
    opcodes: Counter[str] = field(default_factory=Counter)
    lines: Counter[str] = field(default_factory=Counter)
    events: Counter[str] = field(default_factory=Counter)

    @property
    def occupancy(self) -> float:
        """The share of an SM's 64 warps that can be resident."""
        warps = -(-self.threads // WARP)
        by_registers = REGISTERS // 4 // (-(-self.registers // 8) * 8 * WARP) * 4 // warps
        by_shared = SHARED_BYTES // (-(-self.shared_bytes // 128) * 128 + RESERVED_BYTES)
        return min(MAX_BLOCKS, MAX_WARPS // warps, by_registers, by_shared) * warps / MAX_WARPS

    @property
    def fill(self) -> float:
        """The share of the card's warp schedulers that the launch has any work for."""
        if not self.blocks:  # CuPy's own kernels, whose shape is not known.
            return 1
        warps = self.blocks * -(-self.threads // WARP)
        return min(1, self.blocks / SMS, warps / (ISSUE_RATE * SMS))

    def bounds(self, consumer: bool = False) -> dict[str, float]:
        """The seconds that each resource would need if it alone were limited.

        A `consumer` card is the same one, except for its rate of float64.
        """
        wavefronts = sum(n for name, n in self.events.items() if name.endswith("wavefronts"))
        cache_bytes = self.events["block sectors"] * SECTOR

        # The clocks that one SM would need for all the work.
        clocks = {pipe: self.pipes[pipe] / rate for pipe, rate in PIPE_RATES.items()}
        clocks["issue"] = self.pipes.total() / ISSUE_RATE
        clocks["l1"] = wavefronts / WAVEFRONT_RATE
        if consumer:
            clocks["fp64"] = self.float64 / CONSUMER_FLOAT64_RATE
        bounds = {name: count / (SMS * CLOCK) for name, count in clocks.items()}

        # What all the SMs share, and what none of them can share out.
        bounds["l2"] = cache_bytes / (L2_BYTES_A_CLOCK * CLOCK)
        bounds["dram"] = self.dram_bytes / DRAM_BYTES_A_SECOND
        bounds["serial"] = self.longest_warp / CLOCK
        bounds["atomics"] = self.busiest_address / CLOCK
        if self.fill < 1:
            computing = max(clocks.values()) / (self.fill * SMS)
            loading = cache_bytes / (SM_BYTES_A_CLOCK * min(self.blocks, SMS))
            bounds["fill"] = max(computing, loading) / CLOCK
        return bounds


def seconds(launches: Sequence[Cost], consumer: bool = False) -> float:
    """Launches run one after another, each at the pace of its tightest bound."""
    return sum(max(cost.bounds(consumer).values()) for cost in launches)


def ruling_bound(launches: Sequence[Cost]) -> str:
    """The bound that rules for the largest part of the time."""
    ruled: dict[str, float] = defaultdict(float)
    for bounds in (cost.bounds() for cost in launches):
        ruled[max(bounds, key=bounds.__getitem__)] += max(bounds.values())
    return max(ruled, key=ruled.__getitem__)


def copy_seconds(nbytes: int) -> float:
    """A device-to-device copy: one read and one write."""
    return 2 * nbytes / DRAM_BYTES_A_SECOND


def thread_instructions(launches: Sequence[Cost]) -> int:
    """A warp instruction counts as 32, because an idle lane takes its slot too."""
    return WARP * sum(cost.pipes.total() for cost in launches)
