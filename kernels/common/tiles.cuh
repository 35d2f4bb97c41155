// Tiles that converge in rounds. A block owns a tile, and each thread a column of OWN pixels in it.
// A tile whose edge changed makes its neighbours due in the next round.
//
// No block waits for another. A margin may be read while its owner writes it, which is harmless:
// each pixel is then either old or new, and its owner makes the reader due again.

#include "common/due_tiles.cuh"
#include "common/grid.cuh"

[[maybe_unused]] constexpr int THREADS = 128, OWN = 8;
// The tile, and its margin in depth. VOLUME is defined if pixels have neighbours in other planes.
#ifdef VOLUME
constexpr int DEPTH = 8;
constexpr int HEIGHT = 8;
constexpr int WIDTH = 16;
constexpr int DEEP = 1;
#else
constexpr int DEPTH = 1;
constexpr int HEIGHT = 32;
constexpr int WIDTH = 32;
constexpr int DEEP = 0;
#endif
// An odd pitch keeps the threads of a sweep along x in different banks.
constexpr int PITCH = WIDTH + 3;
constexpr int PLANE = (HEIGHT + 2) * PITCH;
constexpr int SIZE = (DEPTH + 2 * DEEP) * PLANE;
// From one of a thread's pixels to the next.
[[maybe_unused]] constexpr int DOWN = DEEP ? PLANE : PITCH;

struct Shape {
  long long depth, height, width;
};

// Bit 9 * dz + 3 * dy + dx + 13 stands for the direction (dz, dy, dx).
__device__ inline bool has(unsigned directions, int step) { return directions >> (13 + step) & 1; }

// The place in the tile of the thread's pixel `j`, and how far that is from the tile's first.
struct Own {
  int z, y, x;

  __device__ explicit Own(int j)
      : z(DEEP ? j : 0), y(threadIdx.x / WIDTH * (DEEP ? 1 : OWN) + (DEEP ? 0 : j)), x(threadIdx.x % WIDTH) {}

  __device__ int offset() const { return z * PLANE + y * PITCH + x; }
};

// A tile of an image of `shape`, which has so many tiles along each axis.
struct Tile {
  long long number, image;
  Index z, y, x, depth, height, width;

  __device__ Tile(long long tile, const Shape& shape, const Divisor& tiles_z, const Divisor& tiles_y,
                  const Divisor& tiles_x)
      : number(tile), image(tile), depth((Index)shape.depth), height((Index)shape.height),
        width((Index)shape.width) {
    x = (Index)split(image, tiles_x);
    y = (Index)split(image, tiles_y);
    z = (Index)split(image, tiles_z);
  }

  // Where its pixel (k, j, i) lies in the batch, or -1 if outside its image.
  __device__ long long address(int k, int j, int i) const {
    const Index pz = z * DEPTH + k;
    const Index py = y * HEIGHT + j;
    const Index px = x * WIDTH + i;
    if ((DEEP && !within(pz, depth)) || !within(py, height) || !within(px, width)) return -1LL;
    return (image * depth + pz) * height * width + (long long)py * width + px;
  }

  // From one pixel of a thread's column to the next in the batch.
  __device__ long long column_stride() const { return (long long)width * (DEEP ? height : 1); }

  // How many pixels of the column that begins at `top` lie in the image, if that one does.
  __device__ int column_length(const Own& top) const {
    return (int)min(DEEP ? depth - z * DEPTH : height - y * HEIGHT - top.y, (Index)OWN);
  }

  // The address of element `i` of the tile with its margin.
  __device__ long long padded_address(int i) const {
    const int k = DEEP ? i / PLANE : 0;
    const int rest = i - k * PLANE;
    return address(k - DEEP, rest / PITCH - 1, rest % PITCH - 1);
  }
};

// How far direction `d` leads in a tile.
__device__ constexpr int offset_of(int d) { return (d / 9 - 1) * PLANE + (d / 3 % 3 - 1) * PITCH + d % 3 - 1; }

// `directions`, and each of them moved by `step` bits towards any face that pixel `i` lies on.
__device__ inline unsigned widen(unsigned directions, int i, int side, int step) {
  return directions | (i == 0 ? directions >> step : 0) | (i == side - 1 ? directions << step : 0);
}

// The directions of the tiles that have this pixel in their margins.
__device__ inline unsigned faces_of(const Own& own) {
  const unsigned in_plane = widen(widen(1u << 13, own.x, WIDTH, 1), own.y, HEIGHT, 3);
  return DEEP ? widen(in_plane, own.z, DEPTH, 9) : in_plane;
}

// Makes the tiles beyond any thread's `faces` due. `gathered` is shared, and has been 0 since before a
// barrier. An image has `nz` by `ny` by `nx` tiles.
__device__ inline void wake(const Tile& tile, unsigned faces, unsigned* gathered, const DueTiles& due,
                            long long nz, long long ny, long long nx) {
  if (faces & ~(1u << 13)) atomicOr(gathered, faces);
  __syncthreads();
  const int d = threadIdx.x;
  const int dz = d / 9 - 1;
  const int dy = d / 3 % 3 - 1;
  const int dx = d % 3 - 1;
  if (d >= 27 || d == 13 || !(*gathered >> d & 1)) return;
  const Index z = tile.z + dz;
  const Index y = tile.y + dy;
  const Index x = tile.x + dx;
  if (z < 0 || z >= nz || y < 0 || y >= ny || x < 0 || x >= nx) return;
  due.add(tile.number + (dz * ny + dy) * nx + dx);
}
