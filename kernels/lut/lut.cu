// Several 3x3 look-up tables on packed planes, in one trip through memory.
//
// The planes are taken as one, stacked with a blank row between them. A block owns a tile of that, and
// shared memory holds two copies of it, which take turns. Each step makes one more ring of the tile
// wrong, so tiles overlap by STEPS rows and by a word. A thread owns a word in each of OWN rows.
//
// A table is a decision diagram (gpumorph/plans/decision_diagrams.py), each node of which is one bitwise
// choice for 32 pixels. The diagrams are compiled in if DIAGRAMS is defined, and are otherwise data:
// for each table its first node, its end and its answer; then for each node its three inputs.

#include "common/grid.cuh"

constexpr int OWN = 4;
constexpr int STEPS = 8;
// Values are all False, all True, the nine cells, and then the nodes: at most 141 for nine inputs.
constexpr int FIRST_CELL = 2;
constexpr int FIRST_NODE = 11;
constexpr int MAX_NODES = 141;

// `planes` planes have `height` rows of `pitch` words, and `last_bits` are in use in a row's last.
// A tile is 2^`shift` words wide, of which `margin`, 0 or 1, on each side belong to others.
struct Planes {
  long long planes, height, pitch;
  unsigned last_bits;
  int shift, margin;
};

// After `done` steps, this launch takes `count` more, from table number `first` of `period`.
struct Steps {
  long long done;
  int first, count, period;
};

__device__ inline unsigned choose(unsigned cell, unsigned if_set, unsigned if_clear) {
  return (cell & if_set) | (~cell & if_clear);
}

// The values that a diagram starts from, for the middle one of three `rows`, each shifted three ways.
__device__ inline void start_values(unsigned* values, const unsigned (*rows)[3]) {
  values[0] = 0;
  values[1] = ~0u;
#pragma unroll
  for (int cell = 0; cell < 9; cell++) values[FIRST_CELL + cell] = rows[cell / 3][cell % 3];
}

#ifdef DIAGRAMS
constexpr int known[] = {DIAGRAMS};

// Nodes N onwards of table T. Templates make every index a constant, so the values stay in registers.
template <int T, int N = 0> __device__ __forceinline__ unsigned follow(unsigned* values) {
  constexpr int node = known[3 * T] + N;
  constexpr int at = 3 * (PERIOD + node);
  if constexpr (node < known[3 * T + 1]) {
    constexpr int cell = known[at];
    constexpr int if_set = known[at + 1];
    constexpr int if_clear = known[at + 2];
    values[FIRST_NODE + N] = choose(values[cell], values[if_set], values[if_clear]);
    return follow<T, N + 1>(values);
  } else {
    constexpr int answer = known[3 * T + 2];
    return values[answer];
  }
}

template <int T = 0>
__device__ __forceinline__ void decide(unsigned* next, const unsigned (*rows)[3], const int*, int, int table) {
  if constexpr (T + 1 < PERIOD) {
    if (table > T) return decide<T + 1>(next, rows, nullptr, PERIOD, table);
  }
#pragma unroll
  for (int j = 0; j < OWN; j++) {
    unsigned values[FIRST_NODE + MAX_NODES];
    start_values(values, rows + j);
    next[j] = follow<T>(values);
  }
}
#else
// What table number `table` makes of a thread's words.
__device__ inline void decide(unsigned* next, const unsigned (*rows)[3], const int* diagrams, int period,
                              int table) {
  const int first = diagrams[3 * table];
  const int count = diagrams[3 * table + 1] - first;
#pragma unroll
  for (int j = 0; j < OWN; j++) {
    unsigned values[FIRST_NODE + MAX_NODES];
    start_values(values, rows + j);
    const int* node = diagrams + 3 * (period + first);
    for (int n = 0; n < count; n++, node += 3) {
      values[FIRST_NODE + n] = choose(values[node[0]], values[node[1]], values[node[2]]);
    }
    next[j] = values[diagrams[3 * table + 2]];
  }
}
#endif

// If any pixel changes, `latest` is set to the number of steps done by the end of this launch.
extern "C" __global__ void __launch_bounds__(256, 2)
    apply_lut(long long first_block, const unsigned* __restrict__ bits, unsigned* __restrict__ result,
               const int* __restrict__ diagrams, long long* latest, Planes planes, Steps steps,
               Divisor across, Divisor stacked_height) {
  // Nothing will change again, and the last launch has left the same bits in both arrays.
  if (*latest + max(steps.period, STEPS) <= steps.done) return;

  const int columns = 1 << planes.shift;
  const int tile_rows = (blockDim.x >> planes.shift) * OWN;
  const int column = threadIdx.x & (columns - 1);
  const int row = (threadIdx.x >> planes.shift) * OWN;
  long long band = block_number(first_block);
  const long long x = split(band, across) * (columns - 2 * planes.margin) + column - planes.margin;
  const long long top = band * (tile_rows - 2 * STEPS) + row - STEPS;
  const bool owns = column >= planes.margin && column < columns - planes.margin && row >= STEPS &&
                    row < tile_rows - STEPS;

  // `inside` marks the bits that are pixels. The others are False, and stay so.
  unsigned words[OWN], inside[OWN];
  long long places[OWN];
#pragma unroll
  for (int j = 0; j < OWN; j++) {
    long long plane = max(top + j, 0LL);
    const long long y = split(plane, stacked_height);
    const bool present = top + j >= 0 && plane < planes.planes && y < planes.height && x >= 0 && x < planes.pitch;
    inside[j] = !present ? 0 : x == planes.pitch - 1 ? planes.last_bits : ~0u;
    places[j] = (plane * planes.height + y) * planes.pitch + x;
    words[j] = present ? bits[places[j]] : 0;
  }

  // Each copy of the tile has a ring of zeros round it.
  const int pitch = columns + 2;
  const int size = (tile_rows + 2) * pitch;
  for (int i = threadIdx.x; i < 2 * size; i += blockDim.x) ((unsigned*)shared_memory)[i] = 0;
  __syncthreads();

  unsigned changed = 0;
  for (int step = 0, table = steps.first; step < steps.count; step++) {
    unsigned* own = (unsigned*)shared_memory + (step & 1) * size + (row + 1) * pitch + column + 1;
#pragma unroll
    for (int j = 0; j < OWN; j++) own[j * pitch] = words[j];
    __syncthreads();

    unsigned rows[OWN + 2][3], next[OWN] = {};
#pragma unroll
    for (int j = -1; j <= OWN; j++) {
      const unsigned* at = own + j * pitch;
      const unsigned middle = rows[j + 1][1] = j < 0 || j == OWN ? *at : words[j];
      rows[j + 1][0] = __funnelshift_r(at[-1], middle, 31);
      rows[j + 1][2] = __funnelshift_r(middle, at[1], 1);
    }
    decide(next, rows, diagrams, steps.period, table);
#pragma unroll
    for (int j = 0; j < OWN; j++) {
      changed |= words[j] ^ (next[j] & inside[j]);
      words[j] = next[j] & inside[j];
    }
    table = table + 1 < steps.period ? table + 1 : 0;
  }

#pragma unroll
  for (int j = 0; j < OWN; j++) {
    if (owns && inside[j]) result[places[j]] = words[j];
  }
  if (__syncthreads_or(owns && changed) && threadIdx.x == 0) *latest = steps.done + steps.count;
}
