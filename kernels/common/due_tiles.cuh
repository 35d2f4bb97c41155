// The tiles that are due in each round, as compact lists. A launch is one round.
//
// In round 0 every tile is due. A round appends to the next one's list, and its blocks share out its own,
// so a launch may have any number of blocks.

struct Round {
  long long number, tiles, blocks;
};

// `memory` is 0 at first. It holds three counts, then a stamp for each tile, and then two lists. Rounds take
// turns with the counts and the lists. A stamp is the last round that its tile has been listed for.
struct DueTiles {
  long long* memory;
  Round round;

  __device__ long long* count(long long number) const { return memory + (unsigned long long)number % 3; }
  __device__ long long* stamps() const { return memory + 3; }
  __device__ long long* list(long long number) const { return stamps() + (1 + (number & 1)) * round.tiles; }

  // Lists a tile for the next round, unless another thread has done so.
  __device__ void add(long long tile) const {
    const long long next = round.number + 1;
    if (atomicMax(stamps() + tile, next) == next) return;
    list(next)[atomicAdd((unsigned long long*)count(next), 1ull)] = tile;
  }

  // Calls `work(tile)` with all threads of this block, for each of its share of the tiles.
  template <class Work> __device__ void for_each(long long block, Work work) const {
    // The count of the round before is no longer read, and the next round will add to it.
    if (block == 0 && threadIdx.x == 0) *count(round.number + 2) = 0;
    const long long due = round.number ? *count(round.number) : round.tiles;
#pragma unroll 1
    for (long long n = block; n < due; n += round.blocks) {
      work(round.number ? list(round.number)[n] : n);
      __syncthreads();
    }
  }
};
