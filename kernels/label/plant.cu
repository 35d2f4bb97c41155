// The first step of labelling: packing a bool image, and making each run a tree whose value is 0.
//
// A thread owns a word. Nothing is in shared memory.

#include "common/bits.cuh"
#include "label/forest.cuh"

extern "C" __global__ void __launch_bounds__(256, 2)
    plant_trees(long long first_block, unsigned* __restrict__ bits, Index* __restrict__ parents,
                Index* __restrict__ values, const Pixel* __restrict__ image, unsigned flip, Batch batch,
                Divisor pitch, Divisor rows) {
  const long long n = thread_number(first_block);
  if (n >= batch.words) return;
  const Place place = locate(n, batch, pitch, rows);
  const unsigned word = bits[n] = packed_word(image, n, batch.width, pitch, flip);
  for (unsigned starts = run_starts(word, batch); starts;) {
    const Index i = place.first + pop(starts);
    parents[place.image * batch.size + i] = i;
    values[place.image * batch.size + i] = 0;
  }
}
