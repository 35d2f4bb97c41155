// The sliding minimum over any footprint, flat or weighted, by Urbach and Wilkinson's chords.
//
// A block owns a tile, and each thread keeps OWN of its words in registers. The footprint comes in
// parts that each read one plane and fit in shared memory, so its size and rank have no limit. For
// each part, shared memory holds its chords and a table of the minima of runs, whose length doubles
// as the chords get longer. Any chord is then the minimum of two runs.

#include "tiles.cuh"

constexpr int OWN = 4;

// `parts` rows of 6 + 2 * `depth` numbers describe the parts; see read_part. None has more than
// `most_chords` chords, or a table of more than `table_words`.
struct Program {
  int parts, depth, most_chords, table_words;
};

struct Part {
  long long plane;
  int top, left, rows, pitch, first_chord, chords;
};

// Chords come shortest first. Those of one weight are reduced together until one `closes` them.
struct Chord {
  int offset;
  short length, closes;
  Word weight;
};

// A row holds the offset of the part's corner, the rows and words by which it overhangs a tile, its
// range of chords, and then its offset and the image's length on each further axis, innermost first.
__device__ inline Part read_part(const long long* row, int depth, long long plane,
                                 const Tiles& tiles, int mode) {
  long long from = plane, stride = 1;
  for (int axis = 0; axis < depth && from >= 0; axis++) {
    const long long length = row[7 + 2 * axis], here = plane / stride % length;
    const long long there = source(here + row[6 + 2 * axis], length, mode);
    from = there < 0 ? -1 : from + (there - here) * stride;
    stride *= length;
  }
  return {from,        (int)row[0], (int)row[1], tiles.rows + (int)row[2], tiles.words + (int)row[3],
          (int)row[4], (int)row[5]};
}

// `chord_rows` has four numbers for each chord: its row and element in the part, its length in
// pixels, and whether it closes a weight.
extern "C" __global__ void __launch_bounds__(256, 2)
    slide_chords(long long first_block, const Pixel* __restrict__ image, Pixel* __restrict__ result,
                 const long long* __restrict__ part_rows, const short* __restrict__ chord_rows,
                 const Word* __restrict__ weights, Tiles tiles, Program program, Rules rules) {
  const Place place = locate(tiles, block_number(first_block));
  Part* current = (Part*)shared_memory;
  Chord* chords = (Chord*)(current + 1);
  Word* tables = (Word*)(chords + program.most_chords);

  Word best[OWN], pending[OWN] = {};
#pragma unroll
  for (int j = 0; j < OWN; j++) best[j] = encode(from_bits(rules.limit), rules);

  for (int number = 0; number < program.parts; number++) {
    if (threadIdx.x == 0) {
      const long long* row = part_rows + (long long)number * (6 + 2 * program.depth);
      *current = read_part(row, program.depth, place.plane, tiles, rules.mode);
    }
    __syncthreads();  // Every thread has also finished with the last part's chords and tables.

    const Part part = *current;
    for (int i = threadIdx.x; i < part.chords; i += blockDim.x) {
      const short* row = chord_rows + 4LL * (part.first_chord + i);
      chords[i].offset = row[0] * part.pitch * LANES + row[1];
      chords[i].length = row[2];
      chords[i].closes = row[3];
      chords[i].weight = weights[part.first_chord + i];
    }
    Word *table = tables, *spare = tables + program.table_words;
    const Pixel* plane = part.plane < 0 ? nullptr : image + part.plane * tiles.height * tiles.width;
    load_tile(table, part.rows, part.pitch, plane, place.top + part.top, place.left + part.left,
              tiles, rules);
    __syncthreads();

    int corner[OWN];
#pragma unroll
    for (int j = 0; j < OWN; j++) {
      const int i = min((int)(threadIdx.x + j * blockDim.x), tiles.rows * tiles.words - 1);
      corner[j] = (i / tiles.words * part.pitch + i % tiles.words) * LANES;
    }
    const int size = part.rows * part.pitch;
    bool opens = true;
    for (int c = 0, run = 1; c < part.chords; c++) {
      const Chord chord = chords[c];
      for (; 2 * run <= chord.length; run *= 2) {
        // No chord reads a run that leaves its row, so the last few may hold anything.
        for (int i = threadIdx.x; i < size; i += blockDim.x) {
          const int next = min(i * LANES + run * tiles.channels, (size - 1) * LANES);
          spare[i] = least(table[i], word_at(table, next));
        }
        Word* doubled = spare;
        spare = table;
        table = doubled;
        __syncthreads();
      }
      const int second = (chord.length - run) * tiles.channels;
#pragma unroll
      for (int j = 0; j < OWN; j++) {
        Word keys = word_at(table, corner[j] + chord.offset);
        if (second) keys = least(keys, word_at(table, corner[j] + chord.offset + second));
        pending[j] = opens ? keys : least(pending[j], keys);
        if (chord.closes) best[j] = least(best[j], weigh(pending[j], chord.weight, rules));
      }
      opens = chord.closes;
    }
  }

#pragma unroll
  for (int j = 0; j < OWN; j++) {
    const int i = threadIdx.x + j * blockDim.x;
    if (i < tiles.rows * tiles.words) store_in_tile(result, i, best[j], place, tiles, rules);
  }
}
