// Strips of a batch of labels, and the rows that their regions have in a table. Labels have the type LABEL.

#include "common/grid.cuh"
#include "common/integers.cuh"

// The keys of a table's rows, which are sorted by image and then by label.
struct Keys {
  const long long* images;
  const LABEL* labels;
  long long rows;

  // The row of a region that has one.
  __device__ long long row_of(long long image, LABEL label) const {
    long long row = 0;
    for (long long beyond = rows; row + 1 < beyond;) {
      const long long middle = (row + beyond) >> 1;
      const bool is_later = images[middle] == image ? labels[middle] > label : images[middle] > image;
      (is_later ? beyond : row) = middle;
    }
    return row;
  }
};

// Planes of `height` rows are cut into `count` strips, each of up to `length` pixels down one column.
struct Strips {
  long long count, height;
  int length;
};

// Strip `n`, in images of `depth` planes that have `down` strips in each of their `width` columns.
struct Strip {
  long long image, z, top, x, first, stride;
  int length;

  __device__ Strip(long long n, const Strips& strips, const Divisor& depth, const Divisor& down, const Divisor& width)
      : image(n), stride(width.by) {
    x = split(image, width);
    top = split(image, down) * strips.length;
    first = (image * strips.height + top) * stride + x;
    z = split(image, depth);
    length = (int)min(strips.height - top, (long long)strips.length);
  }

  // Where its pixel `i` lies in the batch.
  __device__ long long at(int i) const { return first + i * stride; }

  // Calls `visit(label, begin, end)` for each run of equal labels.
  template <class Visit> __device__ void for_each_run(const LABEL* __restrict__ labels, Visit visit) const {
    for (int begin = 0, end = 1; begin < length; begin = end++) {
      const LABEL label = labels[at(begin)];
      while (end < length && labels[at(end)] == label) end++;
      visit(label, begin, end);
    }
  }
};
