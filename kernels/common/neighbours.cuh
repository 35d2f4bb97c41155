// Which of up to 32 neighbours of a pixel lie inside an array that is in C order.

#include "common/grid.cuh"

// `table` begins with the flat offset of each of `count` neighbours. Then, for each of `rank` axes from
// the innermost, it has the length, its inverse, the longest move, and each neighbour's move.
struct Neighbours {
  const long long* table;
  int count, rank;

  // A bit for each neighbour of the pixel of this `index`.
  __device__ unsigned inside(long long index) const {
    unsigned bits = ~0u >> (32 - count);
    const long long* axis = table + count;
    for (int a = 0; a < rank; a++, axis += 3 + count) {
      const long long length = axis[0];
      const long long place = split(index, Divisor{length, (unsigned long long)axis[1]});
      if (place >= axis[2] && place < length - axis[2]) continue;
      for (int k = 0; k < count; k++) {
        const long long there = place + axis[3 + k];
        if (there < 0 || there >= length) bits &= ~(1u << k);
      }
    }
    return bits;
  }
};
