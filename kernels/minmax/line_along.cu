// The min/max filter by a long line that runs along the rows, whose pixels have 1 to 4 channels.
//
// A thread owns a chunk of one channel, and keeps its suffixes in registers. Shared memory holds the
// prefixes of every thread's chunk. The two bytes of a key come from two rows. The chunks of all the
// rows, with their margins, form one sequence, of which each block takes a stretch:
//
//     | row 0 ........ margin | row 1 ........ margin | row 2 ...
//     [ block 0: `yield` threads store | the rest only read ]
//                                      [ block 1 ...

#include "minmax/line.cuh"

constexpr int CHUNK = BYTES == 1 ? 16 : 8;
constexpr int WORDS = CHUNK / LANES;
// An odd pitch puts the prefixes of a warp's threads in different banks.
constexpr int PITCH = CHUNK + 1;

// For a line of more than CHUNK.
extern "C" __global__ void __launch_bounds__(512, 1)
    minmax_along(long long first_block, const Pixel* __restrict__ image, void* __restrict__ result,
                const Pixel* __restrict__ other, Line line, int yield, Divisor channels,
                Divisor chunks, Rules given) {
  const Rules rules = known(given);
  const int stride = (int)line.inner;
  const Index length = (Index)line.length;
  long long group = block_number(first_block) * yield + threadIdx.x;
  const int channel = (int)split(group, channels);
  const Index x = (Index)split(group, chunks) * CHUNK;
  auto offset = [&](int lane) { return min(group * PACKED + lane, line.outer - 1) * length * stride + channel; };

  Word words[PACKED * WORDS];
#pragma unroll
  for (int lane = 0; lane < PACKED; lane++) {
    Loaded<0, CHUNK, BYTES> loaded;
    loaded.load({image + offset(lane), length, 1, stride}, x + line.start, rules.mode, rules.fill);
#pragma unroll
    for (int w = 0; w < WORDS; w++) words[lane * WORDS + w] = loaded.words[w];
  }

  Key keys[CHUNK], *prefixes = (Key*)shared_memory + threadIdx.x * PITCH, run = weakest(rules);
#pragma unroll
  for (int i = 0; i < CHUNK; i++) {
    keys[i] = key_at<CHUNK>(words, i, rules);
    prefixes[i] = run = least(run, keys[i]);
  }
#pragma unroll
  for (int i = CHUNK - 2; i >= 0; i--) keys[i] = least(keys[i], keys[i + 1]);
  __syncthreads();
  if ((int)threadIdx.x >= yield || x >= length) return;

  // The first window ends `whole` chunks on, at `last`. The later ones pass into the next chunk.
  const int whole = (line.extent - 1) / CHUNK;
  const int last = (line.extent - 1) % CHUNK;
  const int next = stride * PITCH;
  run = weakest(rules);
  for (int c = 1; c < whole; c++) run = least(run, prefixes[c * next + CHUNK - 1]);
#pragma unroll
  for (int i = 0; i < CHUNK; i++) {
    run = least(run, prefixes[whole * next + last + i + (last + i < CHUNK ? 0 : next - CHUNK)]);
    keys[i] = least(keys[i], run);
  }

  decode_run<CHUNK>(words, keys, rules);
#pragma unroll
  for (int lane = 0; lane < PACKED; lane++) {
    if (group * PACKED + lane >= line.outer) break;
    put_run<CHUNK, GRAIN>(result, other, {offset(lane), length, stride}, x, words + lane * WORDS, rules);
  }
}
