/*
 * A starter: a small arena that bumps a pointer through memory that it is given. Replace it with yours.
 *
 *   cc -g -fsanitize=address -o arena arena.c
 *   npx heap-oracle check --exec ./arena
 */
#include "heap_oracle.h"

enum { ALIGNMENT = 16 };

static unsigned char *memory;
static size_t capacity, top;

/* The oracle picks the size and the address, odd ones too, and watches the bytes on both sides. */
static int my_init(void *given, size_t bytes) {
  memory = (unsigned char *)given, capacity = bytes, top = 0;
  return 1;
}

/* NULL is a refusal, which is always allowed. */
static void *my_aligned_alloc(size_t alignment, size_t size) {
  size_t padding = -(uintptr_t)(memory + top) & (alignment - 1);
  if (padding > capacity - top || size > capacity - top - padding) return NULL;
  top += padding + size;
  return memory + top - size;
}

static void *my_malloc(size_t size) { return my_aligned_alloc(ALIGNMENT, size); }
static uintptr_t my_mark(void) { return top; }
static void my_rewind(uintptr_t mark) { top = mark; }
static void my_reset(void) { top = 0; }
static size_t my_used_bytes(void) { return top; }

int main(void) {
  ho_subject subject = {
      .kind = "arena",
      .name = "my-arena",
      .limits = "max-size 4096; alignment 16",
      .malloc = my_malloc,
      /* The rest is optional. Leave use_arena out if yours finds its own memory. */
      .use_arena = my_init,
      .aligned_alloc = my_aligned_alloc,
      .arena_reset = my_reset,
      .arena_mark = my_mark,
      .arena_rewind = my_rewind,
      .used_bytes = my_used_bytes,
  };
  return ho_serve(&subject);
}
