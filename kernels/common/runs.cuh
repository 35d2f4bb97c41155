// Moving a thread's run of pixels between a row of the image and words in registers.
//
// ALIGN is a number of bytes, up to 16, that divides the address of every row and of every run.
// From a word upwards it is the size of one access. Below that, whole words are shifted into place.

#include "common/borders.cuh"

// `width` elements, `stride` apart and `channels` to a pixel. A row outside the image has width 0.
template <class T> struct Row {
  T* elements;
  Index width;
  int channels = 1;
  int stride = 1;
};

template <class W, int SIZE> struct __align__(SIZE) Grain {
  W words[SIZE / sizeof(W)];
};

// The words that hold elements BEGIN to END of a run, counted from its first. They begin at FIRST.
template <int BEGIN, int END, int ALIGN, class T = Pixel> struct Loaded {
  typedef decltype(T() + 0u) W;
  static constexpr bool ALIGNED = ALIGN >= sizeof(W);
  static constexpr int PER_WORD = sizeof(W) / sizeof(T);
  static constexpr int STEP = ALIGNED ? ALIGN / sizeof(T) : PER_WORD, FIRST = BEGIN & -STEP;
  static constexpr int GRAINS = (END - FIRST + STEP - 1) / STEP, WORDS = GRAINS * STEP / PER_WORD;
  W words[WORDS];

  __device__ void load(const Row<const T>& row, Index x, int mode, W fill) {
    const bool dense = row.stride == 1;
    // Shifting reads up to a word beyond each end.
    constexpr int SLACK = ALIGNED ? 0 : PER_WORD;
    const bool inside = x + FIRST >= SLACK && x + FIRST + WORDS * PER_WORD + SLACK <= row.width;
    if constexpr (ALIGNED) {
      if (dense && mode == CONSTANT) return load_grains<true>(row, x, fill);
      if (dense && inside) return load_grains<false>(row, x, fill);
    } else if constexpr (WORDS > 1) {
      if (dense && inside) return load_shifted(row.elements + x + FIRST);
    }
    gather(row, x, mode, fill);
  }

  template <bool CHECKED> __device__ void load_grains(const Row<const T>& row, Index x, W fill) {
    constexpr int EACH = WORDS / GRAINS;
#pragma unroll
    for (int g = 0; g < GRAINS; g++) {
      Grain<W, ALIGN> grain;
#pragma unroll
      for (int w = 0; w < EACH; w++) grain.words[w] = fill;
      if (!CHECKED || within(x + FIRST + g * STEP, row.width)) {
        grain = ((const Grain<W, ALIGN>*)(row.elements + x + FIRST))[g];
      }
#pragma unroll
      for (int w = 0; w < EACH; w++) words[g * EACH + w] = grain.words[w];
    }
  }

  __device__ void load_shifted(const T* first) {
    const unsigned skew = (unsigned long long)first & 3;
    const unsigned* whole = (const unsigned*)((const char*)first - skew);
#pragma unroll
    for (int w = 0; w < WORDS; w++) words[w] = __funnelshift_r(whole[w], whole[w + 1], 8 * skew);
  }

  __device__ void gather(const Row<const T>& row, Index x, int mode, W fill) {
#pragma unroll
    for (int w = 0; w < WORDS; w++) words[w] = 0;
#pragma unroll
    for (int i = BEGIN; i < END; i++) {
      const Index at = source_element(x + i, row.width, row.channels, mode);
      set_element(words, i - FIRST, at < 0 ? (T)fill : row.elements[at * row.stride]);
    }
  }
};

// Stores WORDS words at an address that need not be a word's: bytes up to one, and bytes after the last.
template <int WORDS> __device__ inline void store_shifted(unsigned char* to, const unsigned* words) {
  const unsigned head = -(unsigned long long)to & 3;
#pragma unroll
  for (unsigned b = 0; b < 3; b++) {
    if (b < head) to[b] = element_at<unsigned char>(words, b);
  }
#pragma unroll
  for (int w = 0; w < WORDS - 1; w++) {
    ((unsigned*)(to + head))[w] = __funnelshift_r(words[w], words[w + 1], 8 * head);
  }
  if (!head) ((unsigned*)to)[WORDS - 1] = words[WORDS - 1];
#pragma unroll
  for (unsigned b = 1; b < 4; b++) {
    if (head && b >= head) to[4 * WORDS - 4 + b] = element_at<unsigned char>(words + WORDS - 1, b);
  }
}

// Stores those of the COUNT elements in `words` that lie within the row, from element `x`.
template <int COUNT, int ALIGN, class T, class W>
__device__ inline void store_run(const Row<T>& row, Index x, const W* words) {
  constexpr int WORDS = COUNT * sizeof(T) / sizeof(W);
  if constexpr (ALIGN >= sizeof(W)) {
    if (row.stride == 1) {
      constexpr int EACH = ALIGN / sizeof(W);
#pragma unroll
      for (int g = 0; g < WORDS / EACH; g++) {
        Grain<W, ALIGN> grain;
#pragma unroll
        for (int w = 0; w < EACH; w++) grain.words[w] = words[g * EACH + w];
        if (x + g * (int)(ALIGN / sizeof(T)) < row.width) ((Grain<W, ALIGN>*)(row.elements + x))[g] = grain;
      }
      return;
    }
  } else if constexpr (WORDS > 1) {
    if (row.stride == 1 && x + COUNT <= row.width) {
      return store_shifted<WORDS>((unsigned char*)(row.elements + x), words);
    }
  }
#pragma unroll
  for (int i = 0; i < COUNT; i++) {
    if (x + i < row.width) row.elements[(x + i) * row.stride] = element_at<T>(words, i);
  }
}
