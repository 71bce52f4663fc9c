/* Size classes in slabs with bitmaps, runs of pages for large blocks, sized free, and a purge of dirty pages. */
#include "heap_oracle.h"

enum { PAGE = 16384, PAGES = 512, LARGEST_SMALL = 2048, CLASSES = 24, LARGE = CLASSES, DECAY = 20000 };

typedef struct page {
  struct page *next, *previous; /* among the slabs of its class that have room */
  uint64_t taken[PAGE / 16 / 64];
  uint16_t live, run;
  uint8_t size_class, is_used, is_dirty;
} page;

static const uint16_t class_bytes[CLASSES] = {16,  32,  48,  64,  80,  96,  112, 128,  160,  192,  224,  256,
                                              320, 384, 448, 512, 640, 768, 896, 1024, 1280, 1536, 1792, 2048};
static _Alignas(PAGE) unsigned char heap[PAGES][PAGE];
static page pages[PAGES], *partial[CLASSES];
static size_t blocks, frees;

static page *page_of(void *pointer) { return &pages[((unsigned char *)pointer - heap[0]) / PAGE]; }
static unsigned char *start_of(page *p) { return heap[p - pages]; }
static unsigned slots_of(unsigned size_class) { return PAGE / class_bytes[size_class]; }

static unsigned class_of(size_t size, size_t alignment) {
  if (size > LARGEST_SMALL) return LARGE;
  unsigned size_class = size <= 128 ? (size ? size - 1 : 0) / 16 : 8;
  while (size_class < CLASSES && (class_bytes[size_class] < size || (alignment && class_bytes[size_class] % alignment)))
    size_class++;
  return size_class;
}

static page *take_pages(size_t count, int wants_zeros) {
  for (size_t index = 0, found = 0; index < PAGES; index++) {
    found = pages[index].is_used ? 0 : found + 1;
    if (found < count) continue;
    page *first = &pages[index + 1 - count];
    for (page *p = first; p < first + count; p++) {
      if (wants_zeros && p->is_dirty) memset(start_of(p), 0, PAGE);
      p->is_used = p->is_dirty = 1;
    }
    first->run = count;
    return first;
  }
  return NULL;
}

static void give_pages(page *first) {
  for (unsigned index = 0; index < first->run; index++) first[index].is_used = 0;
}

static void enlist(page *p) {
  p->previous = NULL;
  if ((p->next = partial[p->size_class])) p->next->previous = p;
  partial[p->size_class] = p;
}

static void delist(page *p) {
  if (p->next) p->next->previous = p->previous;
  if (p->previous) p->previous->next = p->next;
  else partial[p->size_class] = p->next;
}

static void *allocate(size_t size, size_t alignment, int wants_zeros) {
  if (size > sizeof heap || alignment > PAGE) return NULL;
  unsigned size_class = class_of(size, alignment);
  page *p;
  if (size_class == LARGE) {
    if (!(p = take_pages(size ? (size + PAGE - 1) / PAGE : 1, wants_zeros))) return NULL;
    p->size_class = LARGE, blocks++;
    return start_of(p);
  }
  if (!(p = partial[size_class])) {
    if (!(p = take_pages(1, 0))) return NULL;
    p->size_class = size_class, p->live = 0;
    memset(p->taken, 0, sizeof p->taken);
    enlist(p);
  }
  unsigned word = 0;
  while (!~p->taken[word]) word++;
  unsigned slot = 64 * word + __builtin_ctzll(~p->taken[word]);
  p->taken[word] |= 1ull << slot % 64;
  if (++p->live == slots_of(size_class)) delist(p);
  blocks++;
  unsigned char *block = start_of(p) + slot * class_bytes[size_class];
  return wants_zeros ? memset(block, 0, size) : block;
}

/* Cleans a few free pages, so that calloc need not. */
static void slabs_maintain(unsigned choice) {
  unsigned budget = 1 + choice % 8;
  for (page *p = pages; p < pages + PAGES && budget; p++)
    if (!p->is_used && p->is_dirty) memset(start_of(p), 0, PAGE), p->is_dirty = 0, budget--;
}

static void release(void *pointer, unsigned size_class) {
  page *p = page_of(pointer);
  if (++frees % DECAY == 0) slabs_maintain(7);
  blocks--;
  if (size_class == LARGE) {
    give_pages(p);
    return;
  }
  unsigned slot = ((unsigned char *)pointer - start_of(p)) / class_bytes[size_class];
  p->taken[slot / 64] &= ~(1ull << slot % 64);
  if (p->live-- == slots_of(size_class)) enlist(p);
  if (p->live == 0) delist(p), give_pages(p);
}

static size_t slabs_usable_size(void *pointer) {
  page *p = page_of(pointer);
  return p->size_class == LARGE ? (size_t)p->run * PAGE : class_bytes[p->size_class];
}

static void *slabs_malloc(size_t size) { return allocate(size, 0, 0); }
static void *slabs_aligned_alloc(size_t alignment, size_t size) { return allocate(size, alignment, 0); }
static void slabs_free(void *pointer) { release(pointer, page_of(pointer)->size_class); }
static void slabs_free_sized(void *pointer, size_t size, size_t alignment) { release(pointer, class_of(size, alignment)); }

static void *slabs_calloc(size_t count, size_t size) {
  if (size && count > SIZE_MAX / size) return NULL;
  return allocate(count * size, 0, 1);
}

static void *slabs_realloc_sized(void *pointer, size_t old_size, size_t alignment, size_t size) {
  page *p = page_of(pointer);
  if (class_of(size, alignment) == p->size_class && size <= slabs_usable_size(pointer)) {
    if (p->size_class == LARGE)
      while (p->run > 1 && (size_t)(p->run - 1) * PAGE >= size) p[--p->run].is_used = 0;
    return pointer;
  }
  void *moved = allocate(size, alignment, 0);
  if (!moved) return NULL;
  memcpy(moved, pointer, old_size < size ? old_size : size);
  slabs_free(pointer);
  return moved;
}

static size_t slabs_used_blocks(void) { return blocks; }

static void slabs_reset(void) {
  for (page *p = pages; p < pages + PAGES; p++) {
    if (p->is_dirty) memset(start_of(p), 0, PAGE);
    if (p->is_dirty || p->is_used) memset(p, 0, sizeof *p);
  }
  memset(partial, 0, sizeof partial);
  blocks = frees = 0;
}

int main(void) {
  ho_subject subject = {
      .kind = "allocator",
      .name = "slabs",
      .limits = "min-size 0; max-size 1048576; refuses-oversize true; alignment 16; max-alignment 16384; "
                "distinct-empty-blocks true; coalesces true; capacity-bytes 8388608",
      .reset = slabs_reset,
      .malloc = slabs_malloc,
      .free = slabs_free,
      .free_sized = slabs_free_sized,
      .realloc_sized = slabs_realloc_sized,
      .calloc = slabs_calloc,
      .aligned_alloc = slabs_aligned_alloc,
      .usable_size = slabs_usable_size,
      .used_blocks = slabs_used_blocks,
      .maintain = slabs_maintain,
  };
  return ho_serve(&subject);
}
