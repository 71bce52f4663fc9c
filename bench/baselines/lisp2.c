/* Lisp2 in C on the same memory image as ours, with the same care: dead runs are skipped, the prefix is not moved,
 * neighbours move in one copy, and far targets are prefetched. Each line of input asks for one timed collection. */
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

enum { MARKED = 1, FILLER = 2, POINTER = 3, CLASS = 1, SIZE = 2, REFERENCES = 3, SERIAL = 2, FIRST_SLOT = 4 };
enum { NEAR = 256, FAR_BATCH = 127 };

static int32_t *restrict m, *restrict stack, *restrict saved;

static inline int32_t size_of(int32_t object) { return m[m[object + CLASS] + SIZE]; }

static void mark(int32_t root) {
  int32_t depth = 0;
  m[stack[depth++] = m[root]] |= MARKED;
  while (depth > 0) {
    int32_t far[FAR_BATCH + 64], far_count = 0;
    while (depth > 0 && far_count < FAR_BATCH) {
      int32_t object = stack[--depth], shape = m[object + CLASS], end = object + m[shape + SIZE];
      for (int32_t slot = end - 1, first = end - m[shape + REFERENCES]; slot >= first; slot--) {
        int32_t target = m[slot];
        if (target < 0) continue;
        if ((uint32_t)(target - slot + NEAR) >= 2 * NEAR && far_count < FAR_BATCH + 64) __builtin_prefetch(m + (far[far_count++] = target), 1);
        else if (!(m[target] & MARKED)) m[stack[depth++] = target] |= MARKED;
      }
    }
    for (int32_t index = 0; index < far_count; index++)
      if (!(m[far[index]] & MARKED)) m[stack[depth++] = far[index]] |= MARKED;
  }
}

static int32_t collect(int32_t top) {
  int32_t free = 0, first_moved = top, saved_count = 0;
  mark(top);
  for (int32_t at = 0; at < top;) {
    if (m[at] & MARKED) {
      int32_t size = size_of(at), header = m[at] & ~MARKED;
      if (free != at && header) saved[saved_count++] = free, saved[saved_count++] = header;
      m[at] = free == at ? header : free << 2 | POINTER;
      at += size, free += size;
      continue;
    }
    int32_t start = at;
    do at += size_of(at);
    while (at < top && !(m[at] & MARKED));
    m[start] = (at - start) << 2 | FILLER;
    if (start < first_moved) first_moved = start;
  }
  if (m[top] >= first_moved) m[top] = m[m[top]] >> 2;
  for (int32_t at = 0; at < top;) {
    if ((m[at] & 3) == FILLER) { at += m[at] >> 2; continue; }
    int32_t shape = m[at + CLASS];
    at += m[shape + SIZE];
    for (int32_t slot = at - m[shape + REFERENCES]; slot < at; slot++)
      if (m[slot] >= first_moved) m[slot] = m[m[slot]] >> 2;
  }
  for (int32_t at = first_moved; at < top;) {
    if ((m[at] & 3) == FILLER) { at += m[at] >> 2; continue; }
    int32_t start = at, to = m[at] >> 2;
    do m[at] = 0, at += size_of(at);
    while (at < top && (m[at] & 3) == POINTER);
    memmove(m + to, m + start, (size_t)(at - start) * sizeof *m);
  }
  for (; saved_count > 0; saved_count -= 2) m[saved[saved_count - 2]] = saved[saved_count - 1];
  return free;
}

int main(int argc, char **argv) {
  FILE *file = argc == 2 ? fopen(argv[1], "rb") : NULL;
  int32_t head[2];
  if (!file || fread(head, sizeof head, 1, file) != 1) return 2;
  size_t bytes = (size_t)head[0] * sizeof *m;
  int32_t *image = malloc(bytes);
  m = malloc(bytes), stack = malloc(bytes), saved = malloc(bytes);
  if (fread(image, bytes, 1, file) != 1) return 2;
  for (char line[16]; fgets(line, sizeof line, stdin); fflush(stdout)) {
    struct timespec start, end;
    memcpy(m, image, bytes);
    clock_gettime(CLOCK_MONOTONIC, &start);
    int32_t top = collect(head[1]);
    clock_gettime(CLOCK_MONOTONIC, &end);
    uint32_t sum = 0;
    for (int32_t at = 0; at < top; at += size_of(at)) {
      sum += (uint32_t)m[at + SERIAL];
      for (int32_t field = FIRST_SLOT; field < size_of(at); field++)
        if (m[at + field] >= 0) sum += (uint32_t)(m[at + SERIAL] + field) * (uint32_t)m[m[at + field] + SERIAL];
    }
    printf("%f %u\n", (end.tv_sec - start.tv_sec) * 1e3 + (end.tv_nsec - start.tv_nsec) / 1e6, sum);
  }
}
