// Runs a kernel's threads as fibers, and watches every load and store that they make.
//
// Kernels are compiled with -fsanitize=thread but linked against this file in place of that
// runtime, so the compiler routes each access through the __tsan_ hooks below.
//
// Several blocks may be resident. They then take turns at random, and a thread may lose its turn at
// any access to global memory that the kernel can write.

#include <sys/mman.h>
#include <ucontext.h>

#include <cstdarg>
#include <cstdint>
#include <cstdio>
#include <numeric>
#include <utility>

struct Index {
  unsigned x, y, z;
};

struct Range {
  uintptr_t begin, end, writable;
};

struct Counts {
  uint64_t global_bytes, global_operations, shared_operations;
};

struct Launch {
  void (*call)(void**);
  void** arguments;
  const Range* ranges;
  uint64_t range_count, shared_bytes, seed, skipped_blocks, resident_blocks;
  Index grid, block;
  Counts counts;
  char error[256];
};

constexpr int MAX_THREADS = 1024, MAX_RESIDENT = 32, SHARED_SIZE = 64 << 10;
// Not a power of two, so that the fibers' frames spread over the cache.
constexpr uintptr_t STACK_SIZE = (32 << 10) + 320;

namespace {

enum State { FRESH, RUNNABLE, WAITING, DONE };
enum Kind { READ, WRITE, ATOMIC };

struct Fiber {
  void *start[5], *resume[5];
  uintptr_t stack;
  State state;
  int line;
};

// A tag is the number of the interval between two barriers, and then a thread.
constexpr uint64_t INTERVAL = 2048, SEVERAL = MAX_THREADS, ATOMICALLY = MAX_THREADS + 1;

struct Block {
  alignas(16) unsigned char shared[SHARED_SIZE];
  uint64_t interval, began, last_write[SHARED_SIZE], last_read[SHARED_SIZE];
  Fiber fibers[MAX_THREADS];
  Index index;
  int votes, verdict;
};

Block residents[MAX_RESIDENT], *block;
Fiber* current;
void* scheduler[5];
Launch* launch;
uint64_t random_state;

[[gnu::noipa, noreturn]] void jump(void** target) { __builtin_longjmp(target, 1); }

[[gnu::noipa]] void switch_to(void** save, void** target) {
  if (!__builtin_setjmp(save)) jump(target);
}

[[gnu::noipa]] void run_thread() {
  launch->call(launch->arguments);
  current->state = DONE;
}

// This frame is never left, so a jump to `start` begins a new thread on the same stack.
void fiber_main() {
  if (__builtin_setjmp(current->start)) run_thread();
  jump(scheduler);
}

[[gnu::noipa]] void create_fiber(Fiber& fiber) {
  void* stack = mmap(nullptr, STACK_SIZE * 2, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  fiber.stack = (uintptr_t)stack + (&fiber - block->fibers) * 320 % STACK_SIZE;
  ucontext_t context;
  getcontext(&context);
  context.uc_stack = {};
  context.uc_stack.ss_sp = (void*)fiber.stack;
  context.uc_stack.ss_size = STACK_SIZE;
  context.uc_link = nullptr;
  makecontext(&context, fiber_main, 0);
  current = &fiber;
  if (!__builtin_setjmp(scheduler)) setcontext(&context);
}

uint64_t random_below(uint64_t limit) {
  random_state = random_state * 6364136223846793005u + 1442695040888963407u;
  return (random_state >> 24) % limit;
}

void give_way() {
  current->state = RUNNABLE;
  switch_to(current->resume, scheduler);
}

void report(const char* format, ...) {
  va_list values;
  va_start(values, format);
  const int length = vsnprintf(launch->error, 160, format, values);
  va_end(values);
  snprintf(launch->error + length, 90, " (block %u, thread %d)", block->index.x, int(current - block->fibers));
}

#define FAIL(...) (report(__VA_ARGS__), jump(scheduler))

[[gnu::always_inline]] inline void watch_shared(uintptr_t at, uintptr_t size, Kind kind) {
  const uint64_t interval = block->interval, block_began = block->began;
  uint64_t *last_write = block->last_write, *last_read = block->last_read;
  const uint64_t me = interval + (kind == ATOMIC ? ATOMICALLY : current - block->fibers);
  for (uintptr_t byte = at; byte < at + size; byte++) {
    const uint64_t wrote = last_write[byte], read = last_read[byte];
    if (kind != WRITE && wrote < block_began) FAIL("read of unwritten shared memory at %lu", byte);
    if ((wrote >= interval && wrote != me) || (kind != READ && read >= interval && read != me)) {
      FAIL("shared-memory race at %lu", byte);
    }
    if (kind == READ) {
      last_read[byte] = read >= interval && read != me ? interval + SEVERAL : me;
    } else {
      last_write[byte] = me;
    }
  }
  launch->counts.shared_operations++;
}

[[gnu::always_inline]] inline void watch(const void* pointer, uintptr_t size, uintptr_t alignment, Kind kind) {
  const uintptr_t address = (uintptr_t)pointer, offset = address - (uintptr_t)block->shared;
  if (address - current->stack < STACK_SIZE) return;
  if (address % alignment) FAIL("misaligned access of %lu bytes", size);
  if (offset < SHARED_SIZE && offset + size <= launch->shared_bytes) return watch_shared(offset, size, kind);
  for (const Range* range = launch->ranges; range < launch->ranges + launch->range_count; range++) {
    if (address >= range->begin && address + size <= range->end) {
      launch->counts.global_bytes += size;
      launch->counts.global_operations++;
      if (range->writable && launch->resident_blocks > 1 && kind != ATOMIC && random_below(2)) give_way();
      return;
    }
  }
  FAIL("out-of-bounds %s of %lu bytes in %s memory", kind == READ ? "read" : "write", size,
       offset < SHARED_SIZE ? "shared" : "global");
}

// The numbers below `count`, in an order that depends on the seed.
struct Shuffle {
  uint64_t count, at, step;

  explicit Shuffle(uint64_t count) : count(count), at(random_below(count)), step(random_below(count)) {
    while (std::gcd(step, count) != 1) step++;
  }

  uint64_t next() { return at = at + step < count ? at + step : at + step - count; }
};

void begin_block(Index index, int threads) {
  block->index = index;
  block->began = block->interval += INTERVAL;
  block->votes = 0;
  for (Fiber* fiber = block->fibers; fiber < block->fibers + threads; fiber++) {
    if (!fiber->stack) create_fiber(*fiber);
    fiber->state = FRESH;
  }
}

// Gives each thread of the block a turn. Returns whether the block has ended, or failed.
bool take_turns(int threads) {
  Fiber* fibers = block->fibers;
  bool runnable = false;
  Shuffle order(threads);
  for (int i = 0; i < threads; i++) {
    current = fibers + order.next();
    if (current->state >= WAITING) continue;
    switch_to(scheduler, current->state == FRESH ? current->start : current->resume);
    if (launch->error[0]) return true;
    runnable |= current->state == RUNNABLE;
  }
  if (runnable) return false;
  const State state = fibers[0].state;
  for (current = fibers; current < fibers + threads; current++) {
    if (current->state != state || (state == WAITING && current->line != fibers[0].line)) {
      report("some threads miss a barrier");
      return true;
    }
    current->state = RUNNABLE;
  }
  block->interval += INTERVAL;
  block->verdict = block->votes;
  block->votes = 0;
  return state == DONE;
}

Index unravel(uint64_t number, Index size) {
  return {unsigned(number % size.x), unsigned(number / size.x % size.y), unsigned(number / size.x / size.y)};
}

}  // namespace

extern "C" {

void sim_check(Launch* given) {
  launch = given;
  random_state = launch->seed;
  const int threads = launch->block.x * launch->block.y * launch->block.z;
  const uint64_t blocks = uint64_t(launch->grid.x) * launch->grid.y * launch->grid.z;
  uint64_t waiting = blocks - launch->skipped_blocks;
  Shuffle order(waiting);
  // The first `busy` of these hold blocks.
  Block* places[MAX_RESIDENT];
  std::iota(places, places + MAX_RESIDENT, residents);
  for (uint64_t busy = 0; (busy || waiting) && !launch->error[0];) {
    for (; waiting && busy < launch->resident_blocks; waiting--) {
      block = places[busy++];
      begin_block(unravel(launch->skipped_blocks + order.next(), launch->grid), threads);
    }
    Block*& chosen = places[random_below(busy)];
    block = chosen;
    if (take_turns(threads)) std::swap(chosen, places[--busy]);
  }
}

unsigned char* sim_shared_memory() { return block->shared; }

Index sim_thread_index() {
  const unsigned number = current - block->fibers;
  return number < launch->block.x ? Index{number, 0, 0} : unravel(number, launch->block);
}
Index sim_block_index() { return block->index; }
Index sim_block_size() { return launch->block; }
Index sim_grid_size() { return launch->grid; }

int sim_checked_barrier(int line, int predicate) {
  block->votes |= predicate != 0;
  current->state = WAITING;
  current->line = line;
  switch_to(current->resume, scheduler);
  return block->verdict;
}

// Other threads get to run first, so that what this one read earlier may be stale.
void sim_atomic(const void* address, unsigned long size) {
  give_way();
  watch(address, size, size, ATOMIC);
}

#define HOOKS(size)                                                           \
  void __tsan_read##size(const void* p) { watch(p, size, size, READ); }       \
  void __tsan_write##size(const void* p) { watch(p, size, size, WRITE); }
HOOKS(1) HOOKS(2) HOOKS(4) HOOKS(8) HOOKS(16)

// Whole structs, whose fields the compiler has aligned.
void __tsan_read_range(const void* p, uintptr_t size) { watch(p, size, 1, READ); }
void __tsan_write_range(const void* p, uintptr_t size) { watch(p, size, 1, WRITE); }
void __tsan_init() {}
}
