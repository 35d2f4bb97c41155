// Combining within a block what many threads would add to one address, where atomics pass at one a clock.
//
// A block has SLOTS slots in shared memory. Each key has one slot that it may use, and the first key to ask
// for a slot keeps it. A frequent key is thus likely to get its slot, and the others go to global memory.

// `owners` holds 1 more than each slot's key, or 0 while the slot is free.
template <int SLOTS> struct Slots {
  unsigned long long owners[SLOTS];

  // The slot of `key`, or -1 if another key has it.
  __device__ int claim(long long key) {
    const int slot = (unsigned)key * 0x9E3779B1u / (unsigned)(0x100000000ull / SLOTS);
    const unsigned long long own = key + 1;
    const unsigned long long owner = atomicCAS(owners + slot, 0ull, own);
    return owner == 0 || owner == own ? slot : -1;
  }

  __device__ bool is_taken(int slot) const { return owners[slot] != 0; }
  __device__ long long key(int slot) const { return owners[slot] - 1; }
};

// Counts for the elements of a global array of `totals`, by their indices. It takes 12 bytes a slot. All of a
// block's threads must call `clear` and `flush`.
template <int SLOTS> struct Tally {
  Slots<SLOTS> slots;
  unsigned counts[SLOTS];

  __device__ void clear() {
    for (int slot = threadIdx.x; slot < SLOTS; slot += blockDim.x) {
      slots.owners[slot] = 0;
      counts[slot] = 0;
    }
    __syncthreads();
  }

  template <class Total> __device__ void add(Total* totals, long long index, unsigned count) {
    const int slot = slots.claim(index);
    if (slot >= 0) {
      atomicAdd(counts + slot, count);
    } else {
      atomicAdd(totals + index, (Total)count);
    }
  }

  template <class Total> __device__ void flush(Total* totals) {
    __syncthreads();
    for (int slot = threadIdx.x; slot < SLOTS; slot += blockDim.x) {
      if (slots.is_taken(slot)) atomicAdd(totals + slots.key(slot), (Total)counts[slot]);
    }
  }
};
