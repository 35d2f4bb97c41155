// One round of geodesic reconstruction: every tile that is due runs to its own convergence.
//
// Values are keys, so they only fall, towards the mask. Shared memory holds a tile's values and mask with
// a margin of one pixel. A sweep crosses the tile along one axis, a slice at a time, and each pixel reads
// all its NEIGHBOURS in the slice before. A thread owns one place in every slice, so the tile of a plane
// takes just one warp.

#include "common/keys.cuh"
#include "common/tiles.cuh"

// A thread loads and stores a column of LENGTH pixels along the tile's first axis.
constexpr int LENGTH = DEEP ? DEPTH : HEIGHT;
constexpr int COLUMNS = DEPTH * HEIGHT * WIDTH / LENGTH;
constexpr int SWEEPS = DEEP ? 6 : 4;

// The bits of the directions that lead into the slice before, where a step onwards is `place` bits.
__device__ constexpr unsigned behind(int place, int way) {
  unsigned directions = 0;
  for (int d = 0; d < 27; d++) directions |= (unsigned)(d / place % 3 - 1 == -way) << d;
  return directions;
}

// A sweep along AXIS, of which 0 is the depth, towards its end if WAY is 1. Returns whether anything fell.
template <int AXIS, int WAY> __device__ inline bool sweep(Key* values) {
  constexpr int sides[] = {DEPTH, HEIGHT, WIDTH}, steps[] = {PLANE, PITCH, 1}, places[] = {9, 3, 1};
  constexpr int INNER = AXIS == 2 ? 1 : 2;
  constexpr int OUTER = AXIS == 0 ? 1 : 0;
  constexpr int STEP = WAY * steps[AXIS];
  constexpr int ACROSS = sides[INNER];
  constexpr int THREADS_USED = ACROSS * sides[OUTER];
  constexpr int STRAIGHT = 13 - WAY * places[AXIS];
  constexpr unsigned SLANTED = NEIGHBOURS & behind(places[AXIS], WAY) & ~(1u << STRAIGHT);
  const bool is_used = THREADS_USED == COLUMNS || threadIdx.x < THREADS_USED;
  const int place = is_used ? threadIdx.x : 0;
  Key* line = values + (WAY < 0) * (sides[AXIS] - 1) * steps[AXIS] + place / ACROSS * steps[OUTER] +
              place % ACROSS * steps[INNER];
  Key carried = line[-STEP];
  Key changes = 0;
#pragma unroll
  for (int i = 0; i < sides[AXIS]; i++) {
    if (is_used) {
      Key* own = line + i * STEP;
      const Key before = *own;
      Key lowest = NEIGHBOURS >> STRAIGHT & 1 ? min(before, carried) : before;
#pragma unroll
      for (int d = 0; d < 27; d++) {
        if (SLANTED >> d & 1) lowest = min(lowest, own[offset_of(d)]);
      }
      *own = carried = max(lowest, own[SIZE]);
      changes |= carried ^ before;
    }
    if (SLANTED) __syncthreads();
  }
  return __syncthreads_or(changes != 0);
}

// Runs one tile to convergence, and returns the faces on which this thread's pixels changed. `*changed_faces`
// becomes 0. In the first round every pixel is stored, and later only the columns that changed.
__device__ inline unsigned converge(const Tile& tile, const Pixel* start, const Pixel* __restrict__ mask,
                                    Pixel* result, unsigned* changed_faces, bool is_first_round,
                                    const Rules& rules) {
  Key* values = (Key*)shared_memory + DEEP * PLANE + PITCH + 1;
  auto load = [&](Key* to, long long at, bool is_inside) {
    const Key floor = is_inside ? encode(cleaned(mask[at], rules), rules) : ~(Key)0;
    to[SIZE] = floor;
    *to = is_inside ? max(floor, encode(cleaned(start[at], rules), rules)) : floor;
  };

  // The margin at both ends of each column, and then that around the columns.
  const int y = threadIdx.x / WIDTH;
  const int x = threadIdx.x % WIDTH;
  Key *own = values + y * PITCH + x, before[LENGTH];
  const long long first = tile.address(0, y, x);
  const long long stride = tile.column_stride();
  const Index begin = DEEP ? tile.z * DEPTH : tile.y * HEIGHT;
  const int count = first < 0 ? -1 : (int)min((DEEP ? tile.depth : tile.height) - begin, (Index)LENGTH + 1);
  load(own - DOWN, first - stride, count > 0 && begin > 0);
  load(own + LENGTH * DOWN, first + LENGTH * stride, count > LENGTH);
  constexpr int ROWS_AROUND = DEEP * 2 * (WIDTH + 2);
  constexpr int AROUND = ROWS_AROUND + 2 * (DEEP ? HEIGHT : 1);
  for (int n = threadIdx.x; n < AROUND * (LENGTH + 2); n += COLUMNS) {
    const int along = n / AROUND - 1;
    const int m = n % AROUND - ROWS_AROUND;
    const int j = m < 0 ? (m & 1 ? HEIGHT : -1) : m / 2;
    const int i = m < 0 ? (m + ROWS_AROUND) / 2 - 1 : m & 1 ? WIDTH : -1;
    const long long at = DEEP ? tile.address(along, j, i) : tile.address(0, along, i);
    load(values + along * DOWN + j * PITCH + i, at, at >= 0);
  }
#pragma unroll 8
  for (int j = 0; j < LENGTH; j++) load(own + j * DOWN, first + j * stride, j < count);
  if (threadIdx.x == 0) *changed_faces = 0;
#pragma unroll
  for (int j = 0; j < LENGTH; j++) before[j] = own[j * DOWN];
  __syncthreads();

  // A sweep would change nothing if it came again at once, so it counts as the first of the calm ones.
  for (int turn = 0, calm = 0; calm < SWEEPS; turn = turn + 1 < SWEEPS ? turn + 1 : 0) {
    bool fell = false;
    if (turn == 0) fell = sweep<1, 1>(values);
    if (turn == 1) fell = sweep<2, 1>(values);
    if (turn == 2) fell = sweep<1, -1>(values);
    if (turn == 3) fell = sweep<2, -1>(values);
    if constexpr (DEEP) {
      if (turn == 4) fell = sweep<0, 1>(values);
      if (turn == 5) fell = sweep<0, -1>(values);
    }
    calm = fell ? 1 : calm + 1;
  }

  Key changes = 0;
#pragma unroll
  for (int j = 0; j < LENGTH; j++) changes |= before[j] ^= own[j * DOWN];
  Pixel* to = result + first;
#pragma unroll 4
  for (int j = 0; j < (changes || is_first_round ? min(count, LENGTH) : 0); j++, to += stride) *to = decode(own[j * DOWN], rules);
  unsigned faces = widen(changes ? 1u << 13 : 0, x, WIDTH, 1);
  if (DEEP) faces = widen(faces, y, HEIGHT, 3);
  constexpr int ONWARDS = DEEP ? 9 : 3;
  faces |= (before[0] ? faces >> ONWARDS : 0) | (before[LENGTH - 1] ? faces << ONWARDS : 0);
  return faces;
}

// Round 0 reads the marker as `start`, and later rounds the result.
extern "C" __global__ void __launch_bounds__(128, 4)
    reconstruct_round(long long first_block, const Pixel* start, const Pixel* __restrict__ mask,
                      Pixel* result, long long* lists, Round round, Shape shape, Divisor tiles_z,
                      Divisor tiles_y, Divisor tiles_x, Rules rules) {
  const DueTiles due = {lists, round};
  unsigned* changed_faces = (unsigned*)((Key*)shared_memory + 2 * SIZE);
  due.for_each(block_number(first_block), [&](long long number) {
    const Tile tile(number, shape, tiles_z, tiles_y, tiles_x);
    const unsigned faces = converge(tile, start, mask, result, changed_faces, round.number == 0, rules);
    wake(tile, faces, changed_faces, due, tiles_z.by, tiles_y.by, tiles_x.by);
  });
}
