// Runs a kernel's threads as fibers, and watches every load and store that they make.
//
// Kernels are compiled with -fsanitize=thread but linked against this file in place of that
// runtime, so the compiler routes each access through the __tsan_ hooks below.

#include <sys/mman.h>
#include <ucontext.h>

#include <cstdarg>
#include <cstdint>
#include <cstdio>
#include <numeric>

struct Index {
  unsigned x, y, z;
};

struct Range {
  uintptr_t begin, end;
};

struct Counts {
  uint64_t global_bytes, global_operations, shared_operations;
};

struct Launch {
  void (*call)(void**);
  void** arguments;
  const Range* ranges;
  uint64_t range_count, shared_bytes, seed, skipped_blocks;
  Index grid, block;
  Counts counts;
  char error[256];
};

constexpr int MAX_THREADS = 1024, SHARED_SIZE = 64 << 10;
// Not a power of two, so that the fibers' frames spread over the cache.
constexpr uintptr_t STACK_SIZE = (32 << 10) + 320;

extern "C" {
alignas(16) unsigned char shared_memory[SHARED_SIZE];
}

namespace {

enum State { FRESH, RUNNABLE, WAITING, DONE };
enum Kind { READ, WRITE, ATOMIC };

struct Fiber {
  void *start[5], *resume[5];
  uintptr_t stack;
  State state;
  int line;
};

Fiber fibers[MAX_THREADS], *current;
void* scheduler[5];
Launch* launch;
Index block_index;
uint64_t random_state;
int votes, verdict;

// A tag is the number of the interval between two barriers, and then a thread.
constexpr uint64_t INTERVAL = 2048, SEVERAL = MAX_THREADS, ATOMICALLY = MAX_THREADS + 1;
uint64_t interval, block_began, last_write[SHARED_SIZE], last_read[SHARED_SIZE];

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
  fiber.stack = (uintptr_t)stack + (&fiber - fibers) * 320 % STACK_SIZE;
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

void report(const char* format, ...) {
  va_list values;
  va_start(values, format);
  const int length = vsnprintf(launch->error, 160, format, values);
  va_end(values);
  snprintf(launch->error + length, 90, " (block %u, thread %d)", block_index.x, int(current - fibers));
}

#define FAIL(...) (report(__VA_ARGS__), jump(scheduler))

[[gnu::always_inline]] inline void watch_shared(uintptr_t at, uintptr_t size, Kind kind) {
  const uint64_t me = interval + (kind == ATOMIC ? ATOMICALLY : current - fibers);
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
  const uintptr_t address = (uintptr_t)pointer, offset = address - (uintptr_t)shared_memory;
  if (address - current->stack < STACK_SIZE) return;
  if (address % alignment) FAIL("misaligned access of %lu bytes", size);
  if (offset < SHARED_SIZE && offset + size <= launch->shared_bytes) return watch_shared(offset, size, kind);
  for (const Range* range = launch->ranges; range < launch->ranges + launch->range_count; range++) {
    if (address >= range->begin && address + size <= range->end) {
      launch->counts.global_bytes += size;
      launch->counts.global_operations++;
      return;
    }
  }
  FAIL("out-of-bounds %s of %lu bytes in %s memory", kind == READ ? "read" : "write", size,
       offset < SHARED_SIZE ? "shared" : "global");
}

uint64_t random_below(uint64_t limit) {
  random_state = random_state * 6364136223846793005u + 1442695040888963407u;
  return (random_state >> 24) % limit;
}

// Visits 0 to count - 1, in an order that depends on the seed, while `visit` returns true.
template <class Visit> bool shuffled(uint64_t count, Visit visit) {
  uint64_t at = random_below(count), step = random_below(count);
  while (std::gcd(step, count) != 1) step++;
  for (uint64_t i = 0; i < count; i++) {
    if (!visit(at)) return false;
    at += step;
    if (at >= count) at -= count;
  }
  return true;
}

bool run_block(int threads) {
  block_began = interval += INTERVAL;
  for (int i = 0; i < threads; i++) fibers[i].state = FRESH;
  for (votes = 0;; interval += INTERVAL, verdict = votes, votes = 0) {
    for (bool runnable = true; runnable;) {
      runnable = false;
      const bool sound = shuffled(threads, [&](uint64_t i) {
        current = &fibers[i];
        if (current->state >= WAITING) return true;
        switch_to(scheduler, current->state == FRESH ? current->start : current->resume);
        runnable |= current->state == RUNNABLE;
        return !launch->error[0];
      });
      if (!sound) return false;
    }
    const State state = fibers[0].state;
    for (current = fibers; current < fibers + threads; current++) {
      if (current->state != state || (state == WAITING && current->line != fibers[0].line)) {
        report("some threads miss a barrier");
        return false;
      }
      current->state = RUNNABLE;
    }
    if (state == DONE) return true;
  }
}

Index unravel(uint64_t number, Index size) {
  return {unsigned(number % size.x), unsigned(number / size.x % size.y), unsigned(number / size.x / size.y)};
}

}  // namespace

extern "C" {

void sim_launch(Launch* given) {
  launch = given;
  random_state = launch->seed;
  const int threads = launch->block.x * launch->block.y * launch->block.z;
  for (int i = 0; i < threads; i++) {
    if (!fibers[i].stack) create_fiber(fibers[i]);
  }
  const uint64_t blocks = uint64_t(launch->grid.x) * launch->grid.y * launch->grid.z;
  shuffled(blocks - launch->skipped_blocks, [&](uint64_t block) {
    block_index = unravel(launch->skipped_blocks + block, launch->grid);
    return run_block(threads);
  });
}

Index sim_thread_index() {
  const unsigned number = current - fibers;
  return number < launch->block.x ? Index{number, 0, 0} : unravel(number, launch->block);
}
Index sim_block_index() { return block_index; }
Index sim_block_size() { return launch->block; }
Index sim_grid_size() { return launch->grid; }

int sim_barrier(int line, int predicate) {
  votes |= predicate != 0;
  current->state = WAITING;
  current->line = line;
  switch_to(current->resume, scheduler);
  return verdict;
}

// Other threads get to run first, so that what this one read earlier may be stale.
void sim_atomic(const void* address, unsigned long size) {
  current->state = RUNNABLE;
  switch_to(current->resume, scheduler);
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
