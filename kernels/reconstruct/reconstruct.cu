// One round of geodesic reconstruction: every tile that is due runs to its own convergence.
//
// Values are keys, so they only fall, towards the mask. Shared memory holds a tile's values and mask with
// a margin of one pixel. Each thread owns its column in a step, and a whole line in a sweep.

#include "common/keys.cuh"
#include "common/tiles.cuh"

// Carries values along a line of COUNT pixels, STEP apart.
template <int COUNT, int STEP> __device__ inline void carry(Key* line) {
  Key carried = line[-STEP];
#pragma unroll
  for (int i = 0; i < COUNT; i++) {
    line[i * STEP] = carried = max(min(carried, line[i * STEP]), line[SIZE + i * STEP]);
  }
}

// Carries values both ways along every line that runs in direction `step`. The lines lie in rows of
// ACROSS, which are INNER apart within a row and OUTER apart between rows.
template <int COUNT, int STEP, int ACROSS, int INNER, int OUTER>
__device__ inline void sweep(Key* values, unsigned neighbours, int step) {
  if (threadIdx.x < DEPTH * HEIGHT * WIDTH / COUNT) {
    Key* line = values + threadIdx.x / ACROSS * OUTER + threadIdx.x % ACROSS * INNER;
    if (has(neighbours, -step)) carry<COUNT, STEP>(line);
    if (has(neighbours, step)) carry<COUNT, -STEP>(line + (COUNT - 1) * STEP);
  }
  __syncthreads();
}

// One step with every neighbour turns corners. Returns whether it changed anything in the tile.
__device__ inline bool take_step(Key* own, unsigned neighbours) {
  Key lowest[OWN];
#pragma unroll
  for (int j = 0; j < OWN; j++) lowest[j] = own[j * DOWN];
#pragma unroll
  for (int d = DEEP ? 0 : 9; d < (DEEP ? 27 : 18); d++) {
    if (d == 13 || !has(neighbours, d - 13)) continue;
    const Key* neighbour = own + offset_of(d);
#pragma unroll
    for (int j = 0; j < OWN; j++) lowest[j] = min(lowest[j], neighbour[j * DOWN]);
  }
  __syncthreads();

  bool changed = false;
#pragma unroll
  for (int j = 0; j < OWN; j++) {
    const Key next = max(lowest[j], own[SIZE + j * DOWN]);
    changed |= next != own[j * DOWN];
    own[j * DOWN] = next;
  }
  return __syncthreads_or(changed);
}

// A pixel reads the `neighbours` directions. Round 0 reads the marker as `start`, and later rounds
// the result.
extern "C" __global__ void __launch_bounds__(128, 4)
    reconstruct_round(long long first_block, const Pixel* start, const Pixel* __restrict__ mask,
                      Pixel* result, long long* due, long long* latest, long long round, Shape shape,
                      Divisor tiles_z, Divisor tiles_y, Divisor tiles_x, unsigned neighbours, Rules rules) {
  if (!is_due(due, block_number(first_block), round)) return;
  const Tile tile(block_number(first_block), shape, tiles_z, tiles_y, tiles_x);

  Key* padded = (Key*)shared_memory;
  Key* values = padded + DEEP * PLANE + PITCH + 1;
  unsigned* changed_faces = (unsigned*)(padded + 2 * SIZE);
  for (int i = threadIdx.x; i < SIZE; i += THREADS) {
    const long long at = tile.padded_address(i);
    const Key floor = at < 0 ? ~(Key)0 : encode(cleaned(mask[at], rules), rules);
    padded[SIZE + i] = floor;
    padded[i] = at < 0 ? floor : max(floor, encode(cleaned(start[at], rules), rules));
  }
  if (threadIdx.x == 0) *changed_faces = 0;
  __syncthreads();

  Key *own = values + Own(0).offset(), before[OWN];
#pragma unroll
  for (int j = 0; j < OWN; j++) before[j] = own[j * DOWN];

  // Sweeps cross the tile at once, where steps would take one for each pixel.
  while (take_step(own, neighbours)) {
    sweep<WIDTH, 1, HEIGHT, PITCH, PLANE>(values, neighbours, 1);
    sweep<HEIGHT, PITCH, WIDTH, 1, PLANE>(values, neighbours, 3);
    if (DEEP) sweep<DEPTH, PLANE, WIDTH, 1, PITCH>(values, neighbours, 9);
  }

  unsigned faces = 0;
#pragma unroll
  for (int j = 0; j < OWN; j++) {
    const Key after = own[j * DOWN];
    if (round && after == before[j]) continue;
    const Own pixel(j);
    const long long at = tile.address(pixel.z, pixel.y, pixel.x);
    if (at >= 0) result[at] = decode(after, rules);
    if (after != before[j]) faces |= faces_of(pixel);
  }
  wake(tile, faces, changed_faces, due, latest, round, tiles_z.by, tiles_y.by, tiles_x.by);
}
