// One round of geodesic reconstruction: every tile that is due runs to its own convergence.
//
// Values are keys, so they only fall, towards the mask. A block owns a tile, and shared memory holds
// its values and mask with a margin of one pixel. Each thread owns a column of OWN pixels in a step, and
// a whole line in a sweep. A tile whose edge changed makes its neighbours due in the next round.
//
// No block waits for another. A margin may be read while its owner writes it, which is harmless:
// each pixel is then either old or new, and its owner makes the reader due again.

#include "grid.cuh"
#include "keys.cuh"

constexpr int THREADS = 128, OWN = 8;
// The tile, and its margin in depth. VOLUME is defined if pixels have neighbours in other planes.
#ifdef VOLUME
constexpr int DEPTH = 8, HEIGHT = 8, WIDTH = 16, DEEP = 1;
#else
constexpr int DEPTH = 1, HEIGHT = 32, WIDTH = 32, DEEP = 0;
#endif
// An odd pitch keeps the threads of a sweep along x in different banks.
constexpr int PITCH = WIDTH + 3, PLANE = (HEIGHT + 2) * PITCH, SIZE = (DEPTH + 2 * DEEP) * PLANE;
// From one of a thread's pixels to the next.
constexpr int DOWN = DEEP ? PLANE : PITCH;

struct Shape {
  long long depth, height, width;
};

// Bit 9 * dz + 3 * dy + dx + 13 stands for the direction (dz, dy, dx).
__device__ inline bool has(unsigned directions, int step) { return directions >> (13 + step) & 1; }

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
    const Key* neighbour = own + (d / 9 - 1) * PLANE + (d / 3 % 3 - 1) * PITCH + d % 3 - 1;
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

// `directions`, and each of them moved by `step` bits towards any face that pixel `i` lies on.
__device__ inline unsigned widen(unsigned directions, int i, int side, int step) {
  return directions | (i == 0 ? directions >> step : 0) | (i == side - 1 ? directions << step : 0);
}

// A pixel reads the `neighbours` directions. Round 0 reads the marker as `start`, and later rounds
// the result. `due` holds the last round that each tile must run in, and `latest` their maximum.
extern "C" __global__ void __launch_bounds__(128, 4)
    reconstruct_round(long long first_block, const Pixel* start, const Pixel* __restrict__ mask,
                      Pixel* result, long long* due, long long* latest, long long round, Shape shape,
                      Divisor tiles_z, Divisor tiles_y, Divisor tiles_x, unsigned neighbours, Rules rules) {
  const long long tile = block_number(first_block);
  // One thread decides for all, because a neighbour may be writing `due` now.
  if (!__syncthreads_or(threadIdx.x == 0 && due[tile] >= round)) return;

  long long image = tile;
  const Index tile_x = (Index)split(image, tiles_x), tile_y = (Index)split(image, tiles_y);
  const Index tile_z = (Index)split(image, tiles_z);
  const Index depth = (Index)shape.depth, height = (Index)shape.height, width = (Index)shape.width;
  // Where the tile's pixel (k, j, i) lies in the batch, or -1 if outside its image.
  auto address = [&](int k, int j, int i) {
    const Index z = tile_z * DEPTH + k, y = tile_y * HEIGHT + j, x = tile_x * WIDTH + i;
    if ((DEEP && !within(z, depth)) || !within(y, height) || !within(x, width)) return -1LL;
    return (image * depth + z) * height * width + (long long)y * width + x;
  };

  Key* padded = (Key*)shared_memory;
  Key* values = padded + DEEP * PLANE + PITCH + 1;
  unsigned* changed_faces = (unsigned*)(padded + 2 * SIZE);
  for (int i = threadIdx.x; i < SIZE; i += THREADS) {
    const int k = DEEP ? i / PLANE : 0, rest = i - k * PLANE;
    const long long at = address(k - DEEP, rest / PITCH - 1, rest % PITCH - 1);
    const Key floor = at < 0 ? ~(Key)0 : encode(cleaned(mask[at], rules), rules);
    padded[SIZE + i] = floor;
    padded[i] = at < 0 ? floor : max(floor, encode(cleaned(start[at], rules), rules));
  }
  if (threadIdx.x == 0) *changed_faces = 0;
  __syncthreads();

  const int x = threadIdx.x % WIDTH, y = threadIdx.x / WIDTH * (DEEP ? 1 : OWN);
  Key *own = values + y * PITCH + x, before[OWN];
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
    const int pz = DEEP ? j : 0, py = DEEP ? y : y + j;
    const long long at = address(pz, py, x);
    if (at >= 0) result[at] = decode(after, rules);
    const unsigned in_plane = widen(widen(1u << 13, x, WIDTH, 1), py, HEIGHT, 3);
    if (after != before[j]) faces |= DEEP ? widen(in_plane, pz, DEPTH, 9) : in_plane;
  }
  if (faces & ~(1u << 13)) atomicOr(changed_faces, faces);
  __syncthreads();

  const int d = threadIdx.x, dz = d / 9 - 1, dy = d / 3 % 3 - 1, dx = d % 3 - 1;
  if (d >= 27 || d == 13 || !(*changed_faces >> d & 1)) return;
  const Index nz = tile_z + dz, ny = tile_y + dy, nx = tile_x + dx;
  if (nz < 0 || nz >= tiles_z.by || ny < 0 || ny >= tiles_y.by || nx < 0 || nx >= tiles_x.by) return;
  due[tile + (dz * tiles_y.by + dy) * tiles_x.by + dx] = round + 1;
  *latest = round + 1;
}
