// Gives each pixel the VALUE that its region has in a column of a table, and the background 0.
//
// A thread owns a strip, and looks up each run in it once. Nothing is in shared memory.

#include "regions/strips.cuh"

extern "C" __global__ void __launch_bounds__(256, 4)
    paint_regions(long long first_block, const LABEL* __restrict__ labels, const long long* __restrict__ images,
                  const LABEL* __restrict__ names, long long rows, const VALUE* __restrict__ column,
                  VALUE* __restrict__ result, Strips strips, Divisor depth, Divisor down, Divisor width) {
  const long long n = thread_number(first_block);
  if (n >= strips.count) return;
  const Keys keys = {images, names, rows};
  const Strip strip(n, strips, depth, down, width);
  LABEL last_label = 0;
  VALUE value = 0;
  for (int i = 0; i < strip.length; i++) {
    const LABEL label = labels[strip.at(i)];
    if (label != last_label) value = label ? column[keys.row_of(strip.image, label)] : 0;
    last_label = label;
    result[strip.at(i)] = value;
  }
}
