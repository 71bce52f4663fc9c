/* The C library's malloc and free on the programs of bench/allocation.ts. Each line of input asks for one timed run. */
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

enum { LIVE = 4096, PER_TICK = 1000, OPERATIONS = 2000000, DRAWS = 1 << 16 };

static uint32_t draws[DRAWS];
static void *volatile blocks[LIVE];
static uint32_t sizes[LIVE];

static inline uint32_t size_at(int step) { return 16 + (draws[step % DRAWS] >> 12); }

static void churn(void) {
  for (int step = 0; step < OPERATIONS; step++) {
    uint32_t index = draws[step % DRAWS] % LIVE;
    free(blocks[index]);
    blocks[index] = malloc(sizes[index] = size_at(step));
  }
}

/* An object is freed at the second tick after it was made. */
static void periods(void) {
  for (int step = 0, half = 0; step < OPERATIONS;) {
    for (int index = half; index < half + PER_TICK; index++) blocks[index] = malloc(sizes[index] = size_at(step++));
    half = PER_TICK - half;
    for (int index = half; index < half + PER_TICK; index++) free(blocks[index]), blocks[index] = NULL, sizes[index] = 0;
  }
}

int main(int argc, char **argv) {
  int churns = argc == 2 && strcmp(argv[1], "churn") == 0;
  uint32_t state = 42;
  for (int index = 0; index < DRAWS; index++) {
    state ^= state << 13, state ^= state >> 17, state ^= state << 5;
    draws[index] = state % (240 * LIVE);
  }
  for (int index = 0; churns && index < LIVE; index++) blocks[index] = malloc(sizes[index] = 16);
  for (char line[16]; fgets(line, sizeof line, stdin); fflush(stdout)) {
    struct timespec start, end;
    clock_gettime(CLOCK_PROCESS_CPUTIME_ID, &start);
    churns ? churn() : periods();
    clock_gettime(CLOCK_PROCESS_CPUTIME_ID, &end);
    uint32_t live_bytes = 0;
    for (int index = 0; index < LIVE; index++) live_bytes += sizes[index];
    printf("%f %u\n", ((end.tv_sec - start.tv_sec) * 1e9 + (end.tv_nsec - start.tv_nsec)) / OPERATIONS, live_bytes);
  }
}
