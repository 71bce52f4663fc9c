/*
 * The loop that an allocator's author writes: it fills each block, and verifies it before its free. The sizes come from a
 * file of 32-bit words. Each line of input asks for one timed run.
 */
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

enum { SLOTS = 256, STEPS = 1000000, SIZES = 1 << 16 };

static uint32_t sizes[SIZES];
static struct { unsigned char *bytes; size_t size; } slots[SLOTS];

int main(int argc, char **argv) {
  FILE *file = argc == 2 ? fopen(argv[1], "rb") : NULL;
  if (!file || fread(sizes, sizeof sizes, 1, file) != 1) return 2;
  uint32_t state = 42;
  for (char line[16]; fgets(line, sizeof line, stdin); fflush(stdout)) {
    struct timespec start, end;
    clock_gettime(CLOCK_MONOTONIC, &start);
    for (int step = 0; step < STEPS; step++) {
      state ^= state << 13, state ^= state >> 17, state ^= state << 5;
      unsigned char at = state % SLOTS, *bytes = slots[at].bytes;
      if (bytes) {
        if (bytes[0] != at || memcmp(bytes, bytes + 1, slots[at].size - 1) != 0) abort();
        free(bytes), slots[at].bytes = NULL;
      } else if ((slots[at].bytes = malloc(slots[at].size = sizes[state >> 16]))) memset(slots[at].bytes, at, slots[at].size);
    }
    clock_gettime(CLOCK_MONOTONIC, &end);
    printf("%f 0\n", ((end.tv_sec - start.tv_sec) * 1e9 + (end.tv_nsec - start.tv_nsec)) / STEPS);
  }
}
