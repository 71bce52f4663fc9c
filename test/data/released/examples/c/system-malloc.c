/*
 * The C library's own malloc: global state, no reset, and addresses that differ from run to run.
 *
 *   cc -O1 -o system-malloc system-malloc.c
 *   npx heap-oracle check --exec ./system-malloc
 */
#include "heap_oracle.h"

int main(void) {
  ho_subject subject = {
      .kind = "allocator",
      .name = "system-malloc",
      /* The standard promises less to blocks too small for any type that needs more, so 8 is what holds everywhere. */
      .limits = "max-size 300000; alignment 8",
      .malloc = malloc,
      .free = free,
      .realloc = realloc,
  };
  return ho_serve(&subject);
}
