// An area opening of unsigned KEYs, a bit at a time, as engines/area.py explains. Each bit takes four
// launches: `plant_pieces`, `unite_pieces`, `weigh_pieces` and `decide_pieces`. Nothing waits.
//
// A thread owns a pixel, and nothing is in shared memory. A pixel's state is its `middle` if it reaches
// that, and otherwise its `low`. The pieces are trees, as in label.cu, over the whole batch.

#include "common/integers.cuh"
#include "common/neighbours.cuh"
#include "common/union_find.cuh"

typedef KEY Key;

// A root's weight counts its piece's pixels, below two flags for what the piece touches.
constexpr Unsigned HIGHER = (Unsigned)1 << (8 * sizeof(Unsigned) - 1), LOWER = HIGHER / 2;

// Gives each pixel a bit for each neighbour that is inside and no wall, and its state for the top bit.
// A wall keeps the state 0 for ever.
extern "C" __global__ void __launch_bounds__(256, 4)
    link_neighbours(long long first_block, const Key* __restrict__ keys, const uint8* __restrict__ walls,
                    unsigned* __restrict__ links, Key* __restrict__ states, const long long* __restrict__ table,
                    long long pixels, int count, int rank) {
  const long long n = thread_number(first_block);
  if (n >= pixels) return;
  unsigned bits = Neighbours{table, count, rank}.inside(n);
  for (int k = 0; walls && k < count; k++) {
    if (bits >> k & 1 && walls[n + table[k]]) bits ^= 1u << k;
  }
  links[n] = bits;
  states[n] = keys[n] & (Key)1 << (8 * sizeof(Key) - 1);
}

// Of COUNT neighbours, the first half come earlier. A pixel's parent is the first of those that it joins.
// `covers` has, for each, the others that it is beside, and which its own thread has joined it to.
extern "C" __global__ void __launch_bounds__(256, 4)
    plant_pieces(long long first_block, const Key* __restrict__ states, const unsigned* __restrict__ links,
                 Index* __restrict__ parents, Unsigned* __restrict__ weights, unsigned* __restrict__ notes,
                 const Index* __restrict__ steps, const unsigned* __restrict__ covers, long long pixels,
                 unsigned long long bit) {
  const long long n = thread_number(first_block);
  if (n >= pixels) return;
  const Key* centre = states + n;
  const auto own = +*centre;  // Narrow keys are compared as ints, which takes fewer instructions.
  if (!(own & (Key)bit)) return;
  const unsigned inside = links[n];
  unsigned joined = 0;
  auto lowest = own, highest = own;
#pragma unroll
  for (int k = 0; k < COUNT / 2; k++) {
    const long long step = steps[k];
    const auto before = inside >> k & 1 ? +centre[step] : own;
    const auto after = inside >> (k + COUNT / 2) & 1 ? +centre[-step] : own;
    lowest = min(lowest, min(before, after));
    highest = max(highest, max(before, after));
    joined |= (before == own) << k;
  }
  joined &= inside;
  const int first = __ffs(joined) - 1;
  parents[n] = (Index)n + (joined ? steps[first] : 0);
  weights[n] = 0;
  notes[n] = (joined ? joined & ~covers[first] : 0) | (highest > own) << 31 | (lowest < own) << 30;
}

extern "C" __global__ void __launch_bounds__(256, 4)
    unite_pieces(long long first_block, const Key* __restrict__ states, Index* parents,
                 const unsigned* __restrict__ notes, const Index* __restrict__ steps,
                 const unsigned* __restrict__ covers, long long pixels, unsigned long long bit) {
  const long long n = thread_number(first_block);
  if (n >= pixels || !(states[n] & (Key)bit)) return;
  for (unsigned others = notes[n] & 0xffff; others;) {
    const int k = __ffs(others) - 1;
    unite(parents, (Index)n, (Index)n + steps[k]);
    others &= ~covers[k];
  }
}

// A piece that is known to rise takes no more atomics, so a large one is no bottleneck.
extern "C" __global__ void __launch_bounds__(256, 4)
    weigh_pieces(long long first_block, const Key* __restrict__ states, Index* parents, Unsigned* weights,
                 const unsigned* __restrict__ notes, long long pixels, unsigned long long bit, long long min_size) {
  const long long n = thread_number(first_block);
  if (n >= pixels || !(states[n] & (Key)bit)) return;
  const Index root = point_to_root(parents, (Index)n);
  const Unsigned seen = ((volatile Unsigned*)weights)[root];
  if ((seen & ~LOWER) >= (Unsigned)min_size) return;
  const Unsigned flags = (Unsigned)(notes[n] >> 30) * LOWER;
  if (flags & ~seen) atomicOr(weights + root, flags);
  atomicAdd(weights + root, (Unsigned)1);
}

// Each state becomes that for the next bit, or after the last one the result.
extern "C" __global__ void __launch_bounds__(256, 4)
    decide_pieces(long long first_block, const Key* __restrict__ keys, Key* __restrict__ states,
                  const Index* __restrict__ parents, const Unsigned* __restrict__ weights, long long pixels,
                  unsigned long long bit, long long min_size) {
  const long long n = thread_number(first_block);
  if (n >= pixels) return;
  Key low = states[n];
  if (low & (Key)bit) {
    const Unsigned weight = weights[parents[n]];
    if (weight & LOWER && (weight ^ LOWER) < (Unsigned)min_size) low ^= (Key)bit;
  }
  const Key middle = low | (Key)(bit >> 1);
  states[n] = keys[n] >= middle ? middle : low;
}
