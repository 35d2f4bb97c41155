// An area opening of unsigned KEYs, a bit at a time, as engines/area.py explains. Each bit takes two launches,
// `unite_pieces` and `weigh_pieces`. Nothing waits.
//
// A thread owns a pixel. Its state is its `middle` if it reaches that, and otherwise its `low`. The pieces are
// trees, as in label.cu, over the whole batch. Only `weigh_pieces` uses shared memory, for its Weights.
//
// A piece's fate is known only once all of it is weighed. So `weigh_pieces` leaves a guess at each next state,
// which is right if the piece rises, and the next bit's `unite_pieces` corrects those that fell. That needs the
// old trees while it builds the new ones, so the bits take turns with two forests.

#include "common/integers.cuh"
#include "common/neighbours.cuh"
#include "common/slots.cuh"
#include "common/union_find.cuh"

typedef KEY Key;

// A root's weight counts its piece's pixels, below two flags for what the piece touches.
constexpr Unsigned HIGHER = (Unsigned)1 << (8 * sizeof(Unsigned) - 1);
constexpr Unsigned LOWER = HIGHER / 2;
// Of COUNT neighbours, the first half come earlier. The second half are their opposites, in the same order.
constexpr int EARLIER = COUNT / 2;

// Makes pixel `n` a tree by itself, and guesses its state for `bit` from the `low` that it has so far.
__device__ inline void start_bit(long long n, Key key, Key low, Key bit, Key* guesses, Index* parents,
                                 Unsigned* weights) {
  const Key middle = low | bit;
  guesses[n] = key >= middle ? middle : low;
  parents[n] = (Index)n;
  weights[n] = 0;
}

// Gives each pixel a bit for each neighbour that is inside and no wall, and starts the top bit. A wall keeps the
// state 0 for ever.
extern "C" __global__ void __launch_bounds__(256, 2)
    link_neighbours(long long first_block, const Key* __restrict__ keys, const uint8* __restrict__ walls,
                    unsigned* __restrict__ links, Key* __restrict__ guesses, Index* __restrict__ parents,
                    Unsigned* __restrict__ weights, const long long* __restrict__ table, long long pixels, int rank) {
  const long long n = thread_number(first_block);
  if (n >= pixels) return;
  unsigned bits = Neighbours{table, COUNT, rank}.inside(n);
  for (int k = 0; walls && k < COUNT; k++) {
    if (bits >> k & 1 && walls[n + table[k]]) bits ^= 1u << k;
  }
  links[n] = bits;
  start_bit(n, keys[n], 0, (Key)1 << (8 * sizeof(Key) - 1), guesses, parents, weights);
}

// Finds each pixel's state for `bit`, from the old forest of the bit above, which is `upper`. Then it unites the
// pixels of equal states. After the last bit, `bit` is 0 and the states are the result.
//
// `covers` has, for each earlier neighbour, the others that it is beside, and which are united with it anyway.
extern "C" __global__ void __launch_bounds__(256, 2)
    unite_pieces(long long first_block, const Key* __restrict__ guesses, const unsigned* __restrict__ links,
                 const Index* __restrict__ old_parents, const Unsigned* __restrict__ old_weights,
                 Key* __restrict__ states, Index* parents, const Index* __restrict__ steps,
                 const unsigned* __restrict__ covers, long long pixels, Key upper, Key bit, long long min_size) {
  const long long n = thread_number(first_block);
  if (n >= pixels) return;

  // A piece falls if it is small and touches only lower pixels. All of it is then above its next `middle`.
  const Key guess = guesses[n];
  bool fell = false;
  if (guess & upper) {
    const Unsigned weight = old_weights[old_parents[n]];
    fell = weight & LOWER && (weight ^ LOWER) < (Unsigned)min_size;
  }
  const Key state = fell ? (guess ^ upper) | bit : guess;
  states[n] = state;
  if (!(state & bit)) return;

  // Neighbours in one old piece share its fate. Where only one of two has fallen, that one joins them.
  const unsigned inside = links[n];
  unsigned earlier = 0;
  unsigned later = 0;
#pragma unroll
  for (int k = 0; k < EARLIER; k++) {
    if (inside >> k & 1) {
      const Key other = guesses[n + steps[k]];
      earlier |= (fell ? other == state || (other | bit) == (guess | bit) : other == guess) << k;
    }
    if (fell && inside >> (k + EARLIER) & 1) later |= (guesses[n - steps[k]] == state) << k;
  }
  while (earlier) {
    const int k = __ffs(earlier) - 1;
    earlier &= ~covers[k];
    // Most pixels are still roots, and need no search.
    const Index other = (Index)n + steps[k];
    const Index parent = atomicMin(parents + n, other);
    if (parent != n) unite(parents, parent, other);
  }
  for (; later; later &= later - 1) unite(parents, (Index)n, (Index)n - steps[__ffs(later) - 1]);
}

// The flags for what the pixel at `centre` touches, among the neighbours that are `inside`.
__device__ inline Unsigned flags_of(const Key* centre, unsigned inside, const Index* __restrict__ steps) {
  const auto own = +*centre;  // Narrow keys are compared as ints, which takes fewer instructions.
  auto lowest = own, highest = own;
#pragma unroll
  for (int k = 0; k < EARLIER; k++) {
    const long long step = steps[k];
    const auto before = inside >> k & 1 ? +centre[step] : own;
    const auto after = inside >> (k + EARLIER) & 1 ? +centre[-step] : own;
    lowest = min(lowest, min(before, after));
    highest = max(highest, max(before, after));
  }
  return (highest > own ? HIGHER : 0) | (lowest < own ? LOWER : 0);
}

// What a block adds to the weights of some roots.
constexpr int SLOTS = 64;
struct Weights {
  Slots<SLOTS> slots;
  Unsigned weights[SLOTS];
};

__device__ inline void add_weight(Unsigned* weight, Unsigned flags, Unsigned pixels) {
  if (flags) atomicOr(weight, flags);
  atomicAdd(weight, pixels);
}

// Weighs the pieces of `bit`, and starts the next bit in the other forest.
extern "C" __global__ void __launch_bounds__(256, 2)
    weigh_pieces(long long first_block, const Key* __restrict__ keys, const Key* __restrict__ states,
                 const unsigned* __restrict__ links, Index* parents, Unsigned* weights, Key* __restrict__ guesses,
                 Index* __restrict__ next_parents, Unsigned* __restrict__ next_weights,
                 const Index* __restrict__ steps, long long pixels, Key bit, long long min_size) {
  Weights& own = *(Weights*)shared_memory;
  if (threadIdx.x < SLOTS) own.slots.owners[threadIdx.x] = own.weights[threadIdx.x] = 0;
  __syncthreads();

  const long long n = thread_number(first_block);
  if (n < pixels) {
    const Key state = states[n];
    start_bit(n, keys[n], state, bit >> 1, guesses, next_parents, next_weights);
    if (state & bit) {
      // A piece that is known to rise takes no more atomics.
      const Index root = point_to_root(parents, (Index)n);
      const Unsigned seen = ((volatile Unsigned*)weights)[root];
      if ((seen & ~LOWER) < (Unsigned)min_size) {
        const Unsigned flags = flags_of(states + n, links[n], steps) & ~seen;
        const int slot = own.slots.claim(root);
        if (slot >= 0) {
          add_weight(own.weights + slot, flags, 1);
        } else {
          add_weight(weights + root, flags, 1);
        }
      }
    }
  }

  __syncthreads();
  if (threadIdx.x < SLOTS && own.slots.is_taken(threadIdx.x)) {
    const Unsigned weight = own.weights[threadIdx.x];
    add_weight(weights + own.slots.key(threadIdx.x), weight & (HIGHER | LOWER), weight & ~(HIGHER | LOWER));
  }
}
