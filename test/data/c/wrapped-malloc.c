/* The system's malloc with a header. -DWRONG=… is a condition on `size` and `calls` under which it makes a block too small. */
#include "../../../examples/c/heap_oracle.h"

#ifndef WRONG
#define WRONG 0
#endif
#ifndef ABORTS
#define ABORTS 0
#endif

static size_t calls;

static void after_a_billion_calls(void) { fputs("a billion\n", stderr); }

static void *take(size_t size) {
  if (size > 1 << 24) return NULL;
  if (++calls == 1000000000) after_a_billion_calls();
  if (ABORTS) abort();
  if (WRONG) size = 1;
  size_t *header = malloc(size + 16);
  return header ? (*header = size, header + 2) : NULL;
}

static void give(void *block) { free((size_t *)block - 2); }
static size_t usable(void *block) { return ((size_t *)block)[-2]; }
static void reset(void) { calls = 0; }

int main(void) {
  ho_subject subject = {.name = "wrapped", .limits = "max-size 4096; alignment 8", .malloc = take, .free = give, .usable_size = usable};
#ifdef RESETS
  subject.reset = reset;
#endif
#ifdef SHARES
  ho_map(1, MAP_SHARED);
#endif
  return (void)reset, ho_serve(&subject);
}
