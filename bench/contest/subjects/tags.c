/* Boundary tags in memory that the caller gives: binned free lists, coalescing, quick lists and realloc in place. */
#include "heap_oracle.h"

enum { USED = 1, PREVIOUS_USED = 2, HEAD = 8, SMALLEST = 32, QUICK_BYTES = 128, QUICK_DEPTH = 8 };

/* A free block also has its size in its last word. */
typedef struct block {
  size_t head;
  struct block *next, *previous;
} block;

static block *bins[64], *quick[QUICK_BYTES / 16 + 1];
static unsigned quick_count[QUICK_BYTES / 16 + 1];
static uint64_t filled_bins;
static size_t used;

static size_t size_of(block *b) { return b->head & ~(size_t)15; }
static block *at(void *b, ptrdiff_t offset) { return (block *)((char *)b + offset); }
static block *after(block *b) { return at(b, size_of(b)); }
static block *before(block *b) { return at(b, -((size_t *)b)[-1]); }
static void resize(block *b, size_t size) { b->head = size | (b->head & 15); }

static size_t needed(size_t size) {
  if (size > SIZE_MAX / 2) return SIZE_MAX / 2;
  return size + HEAD < SMALLEST ? SMALLEST : (size + HEAD + 15) & ~(size_t)15;
}

static unsigned bin_of(size_t size) {
  if (size < 512) return size / 16;
  unsigned log = 63 - __builtin_clzll(size), bin = 32 + 2 * (log - 9) + (size >> (log - 1) & 1);
  return bin < 63 ? bin : 63;
}

static void enlist(block *b) {
  unsigned bin = bin_of(size_of(b));
  b->previous = NULL;
  if ((b->next = bins[bin])) b->next->previous = b;
  bins[bin] = b;
  filled_bins |= 1ull << bin;
}

static void delist(block *b) {
  unsigned bin = bin_of(size_of(b));
  if (b->next) b->next->previous = b->previous;
  if (b->previous) b->previous->next = b->next;
  else if (!(bins[bin] = b->next)) filled_bins &= ~(1ull << bin);
}

static void release(block *b) {
  size_t size = size_of(b);
  block *next = after(b);
  if (!(next->head & USED)) delist(next), size += size_of(next);
  if (!(b->head & PREVIOUS_USED)) delist(b = before(b)), size += size_of(b);
  b->head = size | PREVIOUS_USED;
  ((size_t *)after(b))[-1] = size;
  after(b)->head &= ~(size_t)PREVIOUS_USED;
  enlist(b);
}

static void flush_quick(void) {
  for (unsigned list = 0; list <= QUICK_BYTES / 16; list++) {
    for (block *b; (b = quick[list]);) quick[list] = b->next, release(b);
    quick_count[list] = 0;
  }
}

/* Makes b a used block of `size` bytes, and frees the rest if that can be a block. */
static void *grant(block *b, size_t size) {
  size_t rest = size_of(b) - size;
  b->head |= USED;
  after(b)->head |= PREVIOUS_USED;
  if (rest >= SMALLEST) {
    resize(b, size);
    after(b)->head = rest | USED | PREVIOUS_USED;
    release(after(b));
  }
  used += size_of(b);
  return at(b, HEAD);
}

static block *search(size_t size) {
  for (uint64_t left = filled_bins & (~0ull << bin_of(size)); left; left &= left - 1)
    for (block *b = bins[__builtin_ctzll(left)]; b; b = b->next)
      if (size_of(b) >= size) return delist(b), b;
  return NULL;
}

static block *take(size_t size) {
  block *b = search(size);
  if (!b) flush_quick(), b = search(size);
  return b;
}

static void *tags_malloc(size_t request) {
  size_t size = needed(request);
  block *b = size <= QUICK_BYTES ? quick[size / 16] : NULL;
  if (!b) return (b = take(size)) ? grant(b, size) : NULL;
  quick[size / 16] = b->next, quick_count[size / 16]--;
  used += size;
  return at(b, HEAD);
}

static void tags_free(void *pointer) {
  block *b = at(pointer, -HEAD);
  size_t size = size_of(b);
  used -= size;
  if (size > QUICK_BYTES || quick_count[size / 16] == QUICK_DEPTH) release(b);
  else b->next = quick[size / 16], quick[size / 16] = b, quick_count[size / 16]++;
  if (!used) flush_quick();
}

static void *tags_realloc(void *pointer, size_t request) {
  block *b = at(pointer, -HEAD), *next = after(b);
  size_t size = needed(request), old = size_of(b);
  size_t ahead = next->head & USED ? 0 : size_of(next), behind = b->head & PREVIOUS_USED ? 0 : size_of(before(b));
  if (size > behind + old + ahead) {
    void *moved = tags_malloc(request);
    if (!moved) return NULL;
    memcpy(moved, pointer, old - HEAD);
    tags_free(pointer);
    return moved;
  }
  used -= old;
  if (ahead) delist(next), resize(b, old + ahead);
  if (size > old + ahead) {
    delist(b = before(b));
    resize(b, behind + old + ahead);
    memmove(at(b, HEAD), pointer, old - HEAD);
  }
  return grant(b, size);
}

static void *tags_calloc(size_t count, size_t size) {
  size_t bytes;
  if (__builtin_mul_overflow(count, size, &bytes)) return NULL;
  void *pointer = tags_malloc(bytes);
  return pointer ? memset(pointer, 0, bytes) : NULL;
}

static void *tags_aligned_alloc(size_t alignment, size_t request) {
  if (alignment <= 16) return tags_malloc(request);
  size_t size = needed(request);
  block *b = take(size + alignment + SMALLEST);
  if (!b) return NULL;
  size_t gap = -((uintptr_t)b + HEAD) & (alignment - 1);
  if (gap && gap < SMALLEST) gap += alignment;
  if (gap) {
    at(b, gap)->head = (size_of(b) - gap) | USED;
    resize(b, gap);
    release(b);
  }
  return grant(at(b, gap), size);
}

static int tags_use_arena(void *memory, size_t bytes) {
  size_t skipped = (HEAD - (uintptr_t)memory) & 15;
  if (bytes < skipped + SMALLEST + HEAD) return 0;
  memset(bins, 0, sizeof bins), memset(quick, 0, sizeof quick), memset(quick_count, 0, sizeof quick_count);
  filled_bins = used = 0;
  block *all = at(memory, skipped);
  all->head = ((bytes - skipped - HEAD) & ~(size_t)15) | PREVIOUS_USED;
  after(all)->head = USED;
  release(all);
  return 1;
}

static size_t tags_usable_size(void *pointer) { return size_of(at(pointer, -HEAD)) - HEAD; }
static size_t tags_used_bytes(void) { return used; }
static void tags_maintain(unsigned choice) { (void)choice, flush_quick(); }
static void tags_reset(void) { used = 0; }

int main(void) {
  ho_subject subject = {
      .kind = "allocator",
      .name = "tags",
      .limits = "max-size 1048576; refuses-oversize true; alignment 16; max-alignment 4096; coalesces true; "
                "usable-is-writable true; min-arena-bytes 256; max-arena-bytes 4194304; arena-alignment 1",
      .reset = tags_reset,
      .use_arena = tags_use_arena,
      .malloc = tags_malloc,
      .free = tags_free,
      .realloc = tags_realloc,
      .calloc = tags_calloc,
      .aligned_alloc = tags_aligned_alloc,
      .usable_size = tags_usable_size,
      .used_bytes = tags_used_bytes,
      .maintain = tags_maintain,
  };
  return ho_serve(&subject);
}
