/*
 * Compact-fit in C on the churn of bench/allocation.ts, with the policy and the default config of impl/short-term: the same
 * classes, pages, blocks and moves, the same header, and handles that are refused when stale. Each line of input asks
 * for one timed run. With the argument `layout` it runs once and prints a digest of where every block lies.
 */
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

enum { LIVE = 4096, OPERATIONS = 2000000, DRAWS = 1 << 16 };
enum { PAGE_BYTES = 16384, HEADER_BYTES = 8, MIN_BLOCK_BYTES = 16, KAPPA = 1, PAGES = 1024, CLASSES = 64 };

typedef struct Page Page;
typedef struct {
  uint32_t block_bytes, blocks, reciprocal, not_full;
  Page *oldest, *newest;
} Class;
struct Page {
  Class *class;
  Page *older, *newer;
  uint32_t start, used, first_open_word;
  uint64_t bitmap[PAGE_BYTES / MIN_BLOCK_BYTES / 64];
};
/* A free entry holds the next free one in `start`. */
typedef struct { uint32_t start, size, generation; } Entry;
typedef struct { uint32_t back_link, counter; } Header;
typedef uint64_t Handle;

static _Alignas(64) unsigned char memory[PAGES * PAGE_BYTES];
static Page pages[PAGES];
static uint64_t taken[PAGES / 64];
static Class classes[CLASSES];
static uint8_t class_by_units[PAGE_BYTES / 8 + 1];
static Entry entries[LIVE];
static uint32_t first_free_entry;

static void set_up(void) {
  for (uint32_t index = 0, bytes = MIN_BLOCK_BYTES, units = 0; units <= PAGE_BYTES / 8; index++) {
    classes[index] = (Class){.block_bytes = bytes, .blocks = PAGE_BYTES / bytes, .reciprocal = UINT32_MAX / bytes + 1};
    while (units <= bytes / 8) class_by_units[units++] = index;
    bytes += (bytes + 63) / 64 * 8;
    if (bytes > PAGE_BYTES) bytes = PAGE_BYTES;
  }
  for (uint32_t entry = 0; entry < LIVE; entry++) entries[entry].start = entry + 1;
}

static inline void link_page(Class *class, Page *page) {
  page->older = class->newest, page->newer = NULL;
  *(class->newest ? &class->newest->newer : &class->oldest) = page;
  class->newest = page, class->not_full++;
}

static inline void unlink_page(Class *class, Page *page) {
  *(page->older ? &page->older->newer : &class->oldest) = page->newer;
  *(page->newer ? &page->newer->older : &class->newest) = page->older;
  class->not_full--;
}

static Page *open_page(Class *class) {
  uint32_t word = 0;
  while (!~taken[word]) if (++word == PAGES / 64) abort();
  uint32_t number = word * 64 + __builtin_ctzll(~taken[word]);
  taken[word] |= taken[word] + 1;
  pages[number].class = class, pages[number].start = number * PAGE_BYTES;
  link_page(class, &pages[number]);
  return &pages[number];
}

static inline void release_block(Class *class, Page *page, uint32_t index) {
  page->bitmap[index / 64] &= ~(1ull << index % 64);
  if (index / 64 < page->first_open_word) page->first_open_word = index / 64;
  if (page->used == class->blocks) link_page(class, page);
  if (--page->used > 0) return;
  unlink_page(class, page);
  taken[page->start / PAGE_BYTES / 64] &= ~(1ull << page->start / PAGE_BYTES % 64);
}

static inline Handle fit_malloc(uint32_t size) {
  uint32_t entry = first_free_entry;
  if (size > PAGE_BYTES - HEADER_BYTES || entry == LIVE) abort();
  Class *class = &classes[class_by_units[(size + HEADER_BYTES + 7) / 8]];
  Page *page = class->oldest ? class->oldest : open_page(class);
  uint32_t word = page->first_open_word;
  while (!~page->bitmap[word]) word++;
  uint32_t start = page->start + (word * 64 + __builtin_ctzll(~page->bitmap[word])) * class->block_bytes;
  page->bitmap[word] |= page->bitmap[word] + 1;
  page->first_open_word = word;
  if (++page->used == class->blocks) unlink_page(class, page);
  first_free_entry = entries[entry].start;
  entries[entry].start = start, entries[entry].size = size;
  memcpy(memory + start, &(Header){entry, 0}, HEADER_BYTES);
  return (Handle)entries[entry].generation << 32 | entry;
}

static inline void fit_free(Handle handle) {
  uint32_t entry = (uint32_t)handle;
  if (entry >= LIVE || entries[entry].generation != handle >> 32) abort();
  uint32_t hole = entries[entry].start;
  entries[entry].generation++, entries[entry].start = first_free_entry, first_free_entry = entry;
  Page *page = &pages[hole / PAGE_BYTES];
  Class *class = page->class;
  if (page->used < class->blocks || class->not_full < KAPPA) {
    release_block(class, page, (uint64_t)(hole % PAGE_BYTES) * class->reciprocal >> 32);
    return;
  }
  Page *source = class->newest;
  uint32_t word = 0, moved;
  while (!source->bitmap[word]) word++;
  uint32_t index = word * 64 + __builtin_ctzll(source->bitmap[word]);
  const unsigned char *from = memory + source->start + index * class->block_bytes;
  memcpy(&moved, from, sizeof moved);
  memcpy(memory + hole, from, class->block_bytes);
  entries[moved].start = hole;
  release_block(class, source, index);
}

static uint32_t draws[DRAWS];
static Handle handles[LIVE];

static void churn(void) {
  for (int step = 0; step < OPERATIONS; step++) {
    uint32_t draw = draws[step % DRAWS];
    fit_free(handles[draw % LIVE]);
    handles[draw % LIVE] = fit_malloc(16 + (draw >> 12));
  }
}

int main(int argc, char **argv) {
  uint32_t state = 42;
  for (int index = 0; index < DRAWS; index++) {
    state ^= state << 13, state ^= state >> 17, state ^= state << 5;
    draws[index] = state % (240 * LIVE);
  }
  set_up();
  for (int index = 0; index < LIVE; index++) handles[index] = fit_malloc(16);
  if (argc == 2 && strcmp(argv[1], "layout") == 0) {
    uint32_t digest = 0;
    churn();
    for (int index = 0; index < LIVE; index++) digest = digest * 31 + entries[(uint32_t)handles[index]].start + HEADER_BYTES;
    printf("%u\n", digest);
    return 0;
  }
  for (char line[16]; fgets(line, sizeof line, stdin); fflush(stdout)) {
    struct timespec start, end;
    clock_gettime(CLOCK_PROCESS_CPUTIME_ID, &start);
    churn();
    clock_gettime(CLOCK_PROCESS_CPUTIME_ID, &end);
    uint32_t live_bytes = 0;
    for (int index = 0; index < LIVE; index++) live_bytes += entries[index].size;
    printf("%f %u\n", ((end.tv_sec - start.tv_sec) * 1e9 + (end.tv_nsec - start.tv_nsec)) / OPERATIONS, live_bytes);
  }
}
