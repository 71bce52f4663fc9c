/*
 * A starter: a small allocator with one free list for each power of two. Replace it with yours.
 *
 *   cc -g -fsanitize=address -o allocator allocator.c
 *   npx heap-oracle check --exec ./allocator
 */
#include "heap_oracle.h"

enum { ARENA_BYTES = 1 << 20, HEADER_BYTES = 16, CLASSES = 9, LARGEST = 16 << (CLASSES - 1) };

typedef struct header {
  size_t size_class;
  struct header *next_free;
} header;

static _Alignas(16) unsigned char arena[ARENA_BYTES];
static size_t top, used;
static header *free_lists[CLASSES];

static void my_reset(void) {
  top = used = 0;
  memset(free_lists, 0, sizeof free_lists);
}

static void *my_malloc(size_t size) {
  if (size > LARGEST) return NULL;
  size_t size_class = 0;
  while ((size_t)16 << size_class < size) size_class++;
  size_t block_bytes = HEADER_BYTES + ((size_t)16 << size_class);
  header *block = free_lists[size_class];
  if (block) {
    free_lists[size_class] = block->next_free;
  } else {
    if (block_bytes > ARENA_BYTES - top) return NULL;
    block = (header *)(arena + top);
    block->size_class = size_class;
    top += block_bytes;
  }
  used += block_bytes;
  return (unsigned char *)block + HEADER_BYTES;
}

static void my_free(void *pointer) {
  header *block = (header *)((unsigned char *)pointer - HEADER_BYTES);
  used -= HEADER_BYTES + ((size_t)16 << block->size_class);
  block->next_free = free_lists[block->size_class];
  free_lists[block->size_class] = block;
}

static size_t my_used_bytes(void) { return used; }

int main(void) {
  ho_subject subject = {
      .kind = "allocator",
      .name = "my-allocator",
      /* Add "coalesces true" if, with everything freed, yours can serve whatever it could when new. */
      .limits = "max-size 4096; alignment 16; capacity-bytes 1048576",
      .reset = my_reset, /* optional: without it, each case gets a new process */
      .malloc = my_malloc,
      .free = my_free,
      .used_bytes = my_used_bytes, /* optional, like .realloc, .calloc, .aligned_alloc and the rest of ho_subject */
  };
  return ho_serve(&subject);
}
