// A rank filter for one large window, which finds its result a bit at a time, from the highest.
//
// The padded image is first cut into planes of single bits, so that one word holds a bit of 32 cells
// of a row. A thread then owns a pixel. It keeps a mask of the cells that agree with the result so
// far, and counts those whose next bit is 0. Nothing is in shared memory.
//
// SEGMENTS lists the window's words as S(number, layer, row, word, mask). There are COUNT of them.

#include "rank/windows.cuh"

// Beyond the keys' own bits, one says that a cell is present, and one that it is NaN.
[[maybe_unused]] constexpr int PRESENT = BITS;
[[maybe_unused]] constexpr int HOLDS_NAN = BITS + 1;
[[maybe_unused]] constexpr int DEPTH = BITS + 2;

// The bits are indexed by plane, word, bit and padded row. Each entry holds its own word and the next,
// so that any 32 cells are one shift away. One more plane stands for those that lie outside.
struct Packing {
  Divisor rows, bytes, words;
};

// A thread packs eight bits of 64 pixels. The byte after the key's last has the two flags.
extern "C" __global__ void __launch_bounds__(256, 2)
    pack_bit_planes(long long first_block, const Pixel* __restrict__ pixels,
                    const unsigned char* __restrict__ missing, unsigned long long* __restrict__ bits,
                    Packing packing, Geometry geometry) {
  long long plane = thread_number(first_block);
  const Index row = split(plane, packing.rows);
  const int byte = split(plane, packing.bytes);
  const Index word = split(plane, packing.words);
  if (plane > geometry.planes) return;
  const Image image = {pixels, missing, geometry};

  unsigned long long packed[8] = {};
#pragma unroll 1
  for (int group = 0; group < 8; group++) {
    // Gather that byte of eight pixels.
    unsigned long long bytes = 0;
#pragma unroll
    for (int i = 0; i < 8; i++) {
      const Index x = 32 * word + 8 * group + i + geometry.left;
      const Sample sample = image.at(plane < geometry.planes ? plane : -1, row + geometry.top, x);
      const unsigned flags = sample.is_absent ? 0 : is_nan(sample.pixel) ? 3 : 1;
      const unsigned char value = byte < BYTES ? key_of(sample.pixel) >> 8 * byte : flags;
      bytes |= (unsigned long long)value << 8 * i;
    }
    // The product brings one bit of each of them into its top byte.
#pragma unroll
    for (int bit = 0; bit < 8; bit++) {
      packed[bit] |= (bytes >> bit & 0x0101010101010101) * 0x0102040810204080 >> 56 << 8 * group;
    }
  }

  const long long first = ((plane * packing.words.by + word) * DEPTH + 8 * byte) * packing.rows.by + row;
#pragma unroll
  for (int bit = 0; bit < 8; bit++) {
    if (8 * byte + bit < DEPTH) bits[first + bit * packing.rows.by] = packed[bit];
  }
}

extern "C" __global__ void __launch_bounds__(128, 2)
    rank_by_bit_planes(long long first_block, const Pixel* __restrict__ pixels,
                       const unsigned long long* __restrict__ bits, Pixel* __restrict__ result,
                       const long long* __restrict__ planes, const int* __restrict__ indices,
                       Packing packing, Geometry geometry) {
  const long long n = thread_number(first_block);
  long long plane = n;
  const Index x = split(plane, geometry.width);
  const Index y = split(plane, geometry.height);
  if (plane >= geometry.planes) return;
  const long long rows = packing.rows.by;
  const unsigned long long* starts[LAYERS];
#pragma unroll
  for (int layer = 0; layer < LAYERS; layer++) {
    const long long read = planes[plane * LAYERS + layer];
    starts[layer] = bits + ((read < 0 ? geometry.planes : read) * packing.words.by + x / 32) * DEPTH * rows + y;
  }
#define CELLS(bit, layer, row, word) (unsigned)(starts[layer][(word * DEPTH + (bit)) * rows + row] >> x % 32)

  // Every cell that is present may be the result.
  unsigned alive[COUNT];
  int present = 0;
  unsigned nans = 0;
#define S(number, layer, row, word, mask)                           \
  alive[number] = CELLS(PRESENT, layer, row, word) & mask;          \
  present += __popc(alive[number]);                                 \
  if (KIND == FLOATING) nans |= CELLS(HOLDS_NAN, layer, row, word) & mask;
  SEGMENTS
#undef S
  if (!present || nans) {
    result[n] = nans ? NOT_A_NUMBER : pixel_of(key_of(pixels[n]));
    return;
  }

  // The next bit is 0 if the wanted index falls among the cells that have a 0 there.
  int index = indices[geometry.total - present];
  Key key = 0;
#pragma unroll 1
  for (int bit = KIND == BOOLEAN ? 0 : BITS - 1; bit >= 0; bit--) {
    unsigned with_zero[COUNT];
    int zeros = 0;
#define S(number, layer, row, word, mask)                             \
  with_zero[number] = alive[number] & ~CELLS(bit, layer, row, word);  \
  zeros += __popc(with_zero[number]);
    SEGMENTS
    const unsigned is_one = index >= zeros ? ~0u : 0;
    index -= zeros & is_one;
    key = 2 * key + (is_one & 1);
#pragma unroll
    for (int number = 0; number < COUNT; number++) alive[number] = (alive[number] & is_one) ^ with_zero[number];
  }
  result[n] = pixel_of(key);
}
