// A long line, by van Herk and Gil-Werman's method. The axis is cut into chunks, and a window is a
// suffix of one chunk, some whole chunks, and a prefix. So the cost hardly depends on its length.

#include "minmax/epilogue.cuh"

// The array is (outer, length, inner). The line covers `extent` offsets from `start`, on the middle axis.
struct Line {
  long long outer, length, inner;
  int start, extent;
};

// HAS_EPILOGUE is defined if there is an epilogue, and FILLS if the outside is a constant.
__device__ inline Rules known(Rules rules) {
#ifndef HAS_EPILOGUE
  rules.epilogue = NONE;
#endif
#ifdef FILLS
  rules.mode = CONSTANT;
#endif
  return rules;
}
