/* A stress loop for any ho_subject that is an allocator or an arena. */
#include "rivals.h"

enum { BLOCKS = 1 << 14, MARKS = 16, MOST_FILLED = 2 << 20 };
typedef struct { unsigned char *at; size_t size, alignment, filled, seed; } block;

static ho_subject s;
static block live[BLOCKS];
static struct { uintptr_t mark; size_t count; } marks[MARKS];
static size_t count, depth, least, most, cap, alignment, most_alignment, arena_bytes, is_distinct, is_writable;
static unsigned char noise[MOST_FILLED + 4096], zeros[MOST_FILLED], *arena;

static size_t pick_size(void) {
  size_t kind = pick(8), power = (size_t)1 << pick(cap + 1);
  size_t size = kind < 3 ? pick(257) : kind < 5 ? power + pick(33) - 16 : kind < 7 ? pick(power + 1) : pick((1 << cap) + 1);
  return size < least || size > most ? least : size;
}

static void verify(block *b) { CHECK(!memcmp(b->at, noise + b->seed, b->filled)); }

static void take(block *b, void *at, size_t size, size_t aligned_to) {
  size_t room = s.usable_size ? s.usable_size(at) : size;
  *b = (block){at, size, aligned_to, is_writable && room < MOST_FILLED ? room : size, steps % 4093};
  CHECK(room >= size && (uintptr_t)at % alignment == 0 && (!aligned_to || (uintptr_t)at % aligned_to == 0));
  CHECK(!arena || (b->at >= arena && b->at + b->filled <= arena + arena_bytes));
  for (block *other = live; is_distinct && !size && other < live + count; other++) CHECK(other == b || other->at != at);
  memcpy(at, noise + b->seed, b->filled);
}

static void allocate(size_t kind, size_t size, size_t factor, size_t aligned_to) {
  if (count == BLOCKS) return;
  int is_zeroed = kind == 0 && s.calloc;
  if (kind != 1 || !s.aligned_alloc) aligned_to = 0;
  if (size % factor) factor = 1;
  steps++;
  void *at = is_zeroed ? s.calloc(factor, size / factor) : aligned_to ? s.aligned_alloc(aligned_to, size) : s.malloc(size);
  CHECK(!at || !is_zeroed || !memcmp(at, zeros, size));
  if (at) take(&live[count], at, size, aligned_to), count++;
}

static void release(size_t index, int is_sized) {
  block b = live[index];
  live[index] = live[--count], steps++, verify(&b);
  is_sized && s.free_sized ? s.free_sized(b.at, b.size, b.alignment) : s.free(b.at);
}

static void resize(block *b, size_t size) {
  steps++, verify(b);
  void *at = s.realloc_sized ? s.realloc_sized(b->at, b->size, b->alignment, size) : s.realloc(b->at, size);
  CHECK(!at || !memcmp(at, noise + b->seed, size < b->size ? size : b->size));
  at ? take(b, at, size, s.realloc_sized ? b->alignment : 0) : verify(b);
}

static void drop_to(size_t kept) {
  for (size_t index = 0; index < count; index++) verify(&live[index]);
  count = kept, steps++;
}

/* How many bytes an empty heap grants to a greedy program. */
static size_t capacity(void) {
  size_t total = 0, taken = 0;
  for (size_t size = most; size && size >= least && taken < BLOCKS;)
    (live[taken].at = s.malloc(size)) ? (total += size, taken++) : (size /= 2);
  while (taken) s.free(live[--taken].at);
  return total;
}

static void operate(size_t growth) {
  size_t choice = pick(64), floor = depth ? marks[depth - 1].count : 0, burst = pick(64) ? 1 : 1 + pick(1024);
  if (choice < growth) {
    size_t kind = pick(5), size = pick_size(), factor = 1 + pick(8), aligned_to = (size_t)1 << pick(most_alignment + 1);
    for (burst = size < 4096 ? burst : 1 + (burst - 1) % 16; burst--;) allocate(kind, size, factor, aligned_to);
  } else if (choice < 48 && s.free) {
    for (size_t index = pick(BLOCKS), is_sized = pick(2); count && burst--;) release(index % count, is_sized);
  } else if (choice < 58 && count > floor && (s.realloc || s.realloc_sized)) {
    block *b = pick(2) ? &live[count - 1] : &live[floor + pick(count - floor)];
    size_t size = pick(2) ? pick_size() : b->size + pick(256) - 64;
    if (size && size >= least && size <= most) resize(b, size);
  } else if (choice == 58 && s.maintain) steps++, s.maintain(pick(256));
  else if (choice == 59 && limit(s.limits, "refuses-oversize", 0)) {
    steps++, CHECK(!s.malloc(SIZE_MAX - pick(64)));
    size_t factor = ((size_t)2 << pick(63)) + pick(2);
    if (s.calloc) steps++, CHECK(!s.calloc(factor, SIZE_MAX / factor + 1 + pick(4)));
  } else if (choice < 62 && s.arena_mark && depth < MARKS) steps++, marks[depth].mark = s.arena_mark(), marks[depth++].count = count;
  else if (choice == 62 && depth) depth = pick(depth), drop_to(marks[depth].count), s.arena_rewind(marks[depth].mark);
  else if (choice == 63 && s.arena_reset && !pick(8)) drop_to(depth = 0), s.arena_reset();
  else steps++, CHECK(!s.check_integrity || s.check_integrity());
}

static void allocator_episode(void) {
  unsigned char *memory = NULL;
  s.reset(), count = depth = 0, cap = 4 + pick(60 - __builtin_clzll(most));
  if (s.use_arena) {
    size_t low = limit(s.limits, "min-arena-bytes", 4096), high = limit(s.limits, "max-arena-bytes", 1 << 20);
    size_t offset = pick(64) * limit(s.limits, "arena-alignment", 16);
    arena_bytes = low + pick(((high - low) >> pick(12)) + 1);
    arena = (memory = malloc(offset + arena_bytes)) + offset;
    if (!s.use_arena(arena, arena_bytes)) return free(memory);
  }
  size_t when_new = limit(s.limits, "coalesces", 0) && pick(4) == 1 ? capacity() : 0;
  while (has_more())
    for (size_t growth = 12 + pick(28), left = 1 + pick(256); left-- && has_more();) operate(growth);
  while (s.free && count) release(count - 1, 0);
  if (s.arena_reset) drop_to(0), s.arena_reset();
  CHECK((!s.used_bytes || !s.used_bytes()) && (!s.used_blocks || !s.used_blocks()));
  CHECK(!when_new || capacity() >= when_new);
  s.reset(), free(memory);
}

int ho_serve(const ho_subject *subject) {
  s = *subject, episode = allocator_episode;
  least = limit(s.limits, "min-size", 1), most = limit(s.limits, "max-size", 1 << 20);
  alignment = limit(s.limits, "alignment", 1), most_alignment = __builtin_ctzll(limit(s.limits, "max-alignment", 4096));
  is_distinct = limit(s.limits, "distinct-empty-blocks", 0), is_writable = limit(s.limits, "usable-is-writable", 0);
  for (uint64_t at = 0, x = 1; at < sizeof noise; at++) noise[at] = (x = x * 6364136223846793005u + 1) >> 56;
  return 0;
}
