// One round of geodesic reconstruction: every tile that is due runs to its own convergence.
//
// Values are keys, so they only fall, towards the mask. A block owns a tile, and shared memory holds
// its values and mask with a margin of one pixel. Each thread owns OWN pixels in a step, and whole
// lines in a sweep. A tile whose edge changed makes its neighbours due in the next round.
//
// No block waits for another. A margin may be read while its owner writes it, which is harmless:
// each pixel is then either old or new, and its owner makes the reader due again.

#include "block.cuh"
#include "keys.cuh"

constexpr int OWN = 8;

// An axis of `length` pixels, in `tiles` of `tile`. `margin` is 1 if pixels have neighbours on it.
struct Span {
  long long length, tiles;
  int tile, margin;
};

// An axis of a tile in shared memory.
struct Side {
  int count, stride;
};

__device__ inline Word greatest(Word a, Word b) { return a > b ? a : b; }

// Bit 9 * dz + 3 * dy + dx + 13 stands for the direction (dz, dy, dx).
__device__ inline bool has(unsigned directions, int step) { return directions >> (13 + step) & 1; }

// Carries values both ways along every line of the tile that runs `along` one axis.
__device__ inline void sweep(Word* values, const Word* mask, Side along, Side a, Side b,
                             bool forwards, bool backwards) {
  for (int line = threadIdx.x; line < a.count * b.count; line += blockDim.x) {
    const int first = line / b.count * a.stride + line % b.count * b.stride;
    for (int pass = !forwards; pass <= (int)backwards; pass++) {
      const int step = pass ? -along.stride : along.stride;
      int at = pass ? first + (along.count - 1) * along.stride : first;
      Word carried = values[at - step];
      for (int i = 0; i < along.count; i++, at += step) {
        const Word own = values[at];
        carried = carried < own ? greatest(carried, mask[at]) : own;
        if (carried != own) values[at] = carried;
      }
    }
  }
}

// `directions`, and each of them moved by `step` bits towards any face that pixel `i` lies on.
__device__ inline unsigned widen(unsigned directions, int i, const Span& span, int step) {
  if (!span.margin) return directions;
  return directions | (i == 0 ? directions >> step : 0) |
         (i == span.tile - 1 ? directions << step : 0);
}

// A pixel reads the `neighbours` directions. Round 0 reads the marker as `start`, and later rounds
// the result. `due` holds the last round that each tile must run in, and `latest` their maximum.
extern "C" __global__ void __launch_bounds__(128, 4)
    reconstruct_round(long long first_block, const Pixel* start, const Pixel* __restrict__ mask_image,
                      Pixel* result, long long* due, long long* latest, long long round, Span z,
                      Span y, Span x, unsigned neighbours, Rules rules) {
  const long long tile = block_number(first_block);
  // One thread decides for all, because a neighbour may be writing `due` now.
  if (!__syncthreads_or(threadIdx.x == 0 && due[tile] >= round)) return;

  const long long tile_x = tile % x.tiles, tile_y = tile / x.tiles % y.tiles;
  const long long tile_z = tile / x.tiles / y.tiles % z.tiles;
  const long long image = tile / x.tiles / y.tiles / z.tiles;
  // Where the tile's pixel (k, j, i) lies in the image, or -1 if outside.
  auto address = [&](int k, int j, int i) {
    const long long pz = tile_z * z.tile + k, py = tile_y * y.tile + j, px = tile_x * x.tile + i;
    if (pz < 0 || pz >= z.length || py < 0 || py >= y.length || px < 0 || px >= x.length) return -1LL;
    return ((image * z.length + pz) * y.length + py) * x.length + px;
  };

  // An odd pitch keeps the threads of a sweep along x in different banks.
  const int pitch = (x.tile + 2 * x.margin) | 1, rows = y.tile + 2 * y.margin;
  const int size = (z.tile + 2 * z.margin) * rows * pitch, pixels = z.tile * y.tile * x.tile;
  const Side sz = {z.tile, rows * pitch}, sy = {y.tile, pitch}, sx = {x.tile, 1};
  Word* padded = (Word*)shared_memory;
  Word* values = padded + z.margin * sz.stride + y.margin * pitch + x.margin;
  const Word* mask = values + size;
  unsigned* changed_faces = (unsigned*)(padded + 2 * size);

  for (int i = threadIdx.x; i < size; i += blockDim.x) {
    const long long at =
        address(i / sz.stride - z.margin, i / pitch % rows - y.margin, i % pitch - x.margin);
    const Word floor = at < 0 ? ~(Word)0 : lane_of(encode(mask_image[at], rules), 0);
    padded[size + i] = floor;
    padded[i] = at < 0 ? floor : greatest(floor, lane_of(encode(start[at], rules), 0));
  }
  if (threadIdx.x == 0) *changed_faces = 0;
  __syncthreads();

  int own[OWN];
  Word before[OWN];
#pragma unroll
  for (int j = 0; j < OWN; j++) {
    const int i = threadIdx.x + j * blockDim.x;
    own[j] = i < pixels ? i / x.tile / y.tile * sz.stride + i / x.tile % y.tile * pitch + i % x.tile : -1;
    before[j] = own[j] < 0 ? 0 : values[own[j]];
  }

  while (true) {
    // One step with every neighbour turns corners and detects convergence.
    Word lowest[OWN];
#pragma unroll
    for (int j = 0; j < OWN; j++) lowest[j] = ~(Word)0;
    for (unsigned left = neighbours; left; left &= left - 1) {
      const int d = __ffs(left) - 1, offset = (d / 9 - 1) * sz.stride + (d / 3 % 3 - 1) * pitch + d % 3 - 1;
#pragma unroll
      for (int j = 0; j < OWN; j++) {
        if (own[j] >= 0) lowest[j] = min(lowest[j], values[own[j] + offset]);
      }
    }
    __syncthreads();

    bool changed = false;
#pragma unroll
    for (int j = 0; j < OWN; j++) {
      if (own[j] < 0) continue;
      const Word next = greatest(lowest[j], mask[own[j]]);
      if (next < values[own[j]]) {
        values[own[j]] = next;
        changed = true;
      }
    }
    if (!__syncthreads_or(changed)) break;

    // Sweeps cross the tile at once, where steps would take one for each pixel.
    sweep(values, mask, sx, sz, sy, has(neighbours, -1), has(neighbours, 1));
    __syncthreads();
    sweep(values, mask, sy, sz, sx, has(neighbours, -3), has(neighbours, 3));
    __syncthreads();
    if (z.margin) {
      sweep(values, mask, sz, sy, sx, has(neighbours, -9), has(neighbours, 9));
      __syncthreads();
    }
  }

  unsigned faces = 0;
#pragma unroll
  for (int j = 0; j < OWN; j++) {
    if (own[j] < 0) continue;
    const int pz = own[j] / sz.stride, py = own[j] % sz.stride / pitch, px = own[j] % pitch;
    const long long at = address(pz, py, px);
    const Word after = values[own[j]];
    if (at >= 0 && (round == 0 || after != before[j])) result[at] = (Pixel)decode(after, rules);
    if (after != before[j]) faces |= widen(widen(widen(1u << 13, px, x, 1), py, y, 3), pz, z, 9);
  }
  if (faces) atomicOr(changed_faces, faces);
  __syncthreads();

  const int d = threadIdx.x;
  if (d >= 27 || d == 13 || !(*changed_faces >> d & 1)) return;
  const long long nz = tile_z + d / 9 - 1, ny = tile_y + d / 3 % 3 - 1, nx = tile_x + d % 3 - 1;
  if (nz < 0 || nz >= z.tiles || ny < 0 || ny >= y.tiles || nx < 0 || nx >= x.tiles) return;
  due[((image * z.tiles + nz) * y.tiles + ny) * x.tiles + nx] = round + 1;
  *latest = round + 1;
}
