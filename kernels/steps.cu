// Several 3x3 table steps on binary planes, in one trip through memory.
//
// A block owns a tile. Shared memory holds two copies of it, with a margin of one pixel for each
// step, and the table of the current step. Each step spoils one more ring of the margin. Each thread
// owns STRIP pixels of a column, and rolls their neighbourhood's number downwards.

#include "block.cuh"

constexpr int STRIP = 8, TABLE_WORDS = 512 / 32;

// Planes of `height` by `width`, in `down` by `across` tiles of `rows` by `columns`.
struct Planes {
  long long height, width, down, across;
  int rows, columns;
};

// This launch takes `count` steps, from table number `first` of `period`.
struct Steps {
  int first, count, period;
};

// `tables` has a bit for each neighbourhood. If any pixel changes, `latest` is set to `stamp`.
extern "C" __global__ void __launch_bounds__(256, 2)
    take_steps(long long first_block, const unsigned char* __restrict__ image,
               unsigned char* __restrict__ result, const unsigned* __restrict__ tables,
               long long* latest, long long stamp, Planes planes, Steps steps) {
  const long long tile = block_number(first_block), band = tile / planes.across;
  const long long plane = band / planes.down * planes.height * planes.width;
  const int margin = steps.count, rows = planes.rows + 2 * margin, pitch = planes.columns + 2 * margin;
  const long long top = band % planes.down * planes.rows - margin;
  const long long left = tile % planes.across * planes.columns - margin;
  // The part of the padded tile that lies inside the plane. The rest is 0, and stays so.
  const int y0 = (int)max(-top, 0LL), y1 = (int)min(planes.height - top, (long long)rows);
  const int x0 = (int)max(-left, 0LL), x1 = (int)min(planes.width - left, (long long)pitch);

  unsigned* table = (unsigned*)shared_memory;
  unsigned char* pixels = (unsigned char*)(table + TABLE_WORDS);
  unsigned char* next = pixels + rows * pitch;
  for (int i = threadIdx.x; i < rows * pitch; i += blockDim.x) {
    const int y = i / pitch, x = i % pitch;
    const bool inside = y >= y0 && y < y1 && x >= x0 && x < x1;
    pixels[i] = inside && image[plane + (top + y) * planes.width + left + x];
    next[i] = 0;
  }

  bool changed = false;
  for (int step = 0; step < steps.count; step++) {
    const unsigned* wanted = tables + (steps.first + step) % steps.period * TABLE_WORDS;
    if (threadIdx.x < TABLE_WORDS) table[threadIdx.x] = wanted[threadIdx.x];
    __syncthreads();

    const int from_y = max(y0, step + 1), to_y = min(y1, rows - step - 1);
    const int from_x = max(x0, step + 1), across = min(x1, pitch - step - 1) - from_x;
    for (int i = threadIdx.x; i < (to_y - from_y + STRIP - 1) / STRIP * across; i += blockDim.x) {
      const int x = from_x + i % across, first = from_y + i / across * STRIP;
      auto triple = [&](int y) {
        const unsigned char* at = pixels + y * pitch + x;
        return at[-1] | at[0] << 1 | at[1] << 2;
      };
      int number = triple(first - 1) << 3 | triple(first) << 6;
      for (int y = first; y < min(first + STRIP, to_y); y++) {
        number = number >> 3 | triple(y + 1) << 6;
        const int value = table[number / 32] >> number % 32 & 1;
        next[y * pitch + x] = value;
        changed |= value != (number >> 4 & 1);
      }
    }
    unsigned char* done = next;
    next = pixels;
    pixels = done;
    __syncthreads();
  }

  for (int i = threadIdx.x; i < planes.rows * planes.columns; i += blockDim.x) {
    const int y = margin + i / planes.columns, x = margin + i % planes.columns;
    if (y < y1 && x < x1) result[plane + (top + y) * planes.width + left + x] = pixels[y * pitch + x];
  }
  if (__syncthreads_or(changed) && threadIdx.x == 0) *latest = stamp;
}
