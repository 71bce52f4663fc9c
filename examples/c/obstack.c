/*
 * glibc's obstack: an arena in which freeing an object frees all later ones too.
 *
 *   cc -O1 -o obstack obstack.c
 *   npx heap-oracle check --exec ./obstack
 */
#include "heap_oracle.h"

#include <obstack.h>

static struct obstack stack;
static size_t chunks;

static void *obstack_chunk_alloc(size_t bytes) { return chunks++, malloc(bytes); }
static void obstack_chunk_free(void *chunk) { chunks--, free(chunk); }

static void *allocate(size_t size) { return obstack_alloc(&stack, size); }
/* An object of no bytes stands for the point at which it was made. */
static uintptr_t mark(void) { return (uintptr_t)obstack_alloc(&stack, 0); }
static void rewind_to(uintptr_t object) { obstack_free(&stack, (void *)object); }

static void free_all(void) {
  obstack_free(&stack, NULL);
  obstack_init(&stack);
}

static size_t chunks_in_use(void) { return chunks; }

int main(void) {
  ho_subject subject = {
      .kind = "arena",
      .name = "obstack",
      /* It cannot refuse: without memory it ends the program, and it takes a size as an int. */
      .limits = "min-size 0; max-size 100000; refuses-oversize false; alignment 16; page-bytes 4096",
      .reset = free_all,
      .malloc = allocate,
      .arena_mark = mark,
      .arena_rewind = rewind_to,
      .arena_reset = free_all,
      /* The chunk that it keeps is there at the start too, so it counts as no leak. */
      .used_blocks = chunks_in_use,
  };
  obstack_init(&stack);
  return ho_serve(&subject);
}
