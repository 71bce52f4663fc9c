/* churn PROCESSES THREADS CALLS: every thread of every process allocates at random, and leaves one block behind. */
#include <malloc.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/wait.h>
#include <unistd.h>

enum { SLOTS = 16 };
static int calls;

static void *churn(void *seed) {
  unsigned state = (size_t)seed;
  void *slots[SLOTS] = {0};
  for (int call = 0; call < calls; call++) {
    state = state * 1103515245 + 12345;
    void **slot = &slots[state >> 16 & (SLOTS - 1)];
    size_t size = 1 + (state >> 20) % 500;
    unsigned choice = state >> 12 & 7;
    if (choice < 4) free(*slot);
    if (choice < 2) *slot = malloc(size);
    else if (choice == 2) *slot = calloc(size, 3);
    else if (choice == 3) *slot = memalign(64, size);
    else if (choice < 6) *slot = realloc(*slot, size);
    else if (choice == 6 && *slot) malloc_usable_size(*slot);
    else if (call % 100 == 0) fprintf(stderr, "calls = %d\n", call);
  }
  for (int slot = 1; slot < SLOTS; slot++) free(slots[slot]);
  return NULL;
}

int main(int count, char **words) {
  if (count != 4) return 2;
  size_t processes = atoi(words[1]), threads = atoi(words[2]), self = 0;
  calls = atoi(words[3]);
  /* Nothing is allocated before the fork, so valgrind's totals for a child are its own. */
  for (size_t child = 1; child < processes && self == 0; child++)
    if (fork() == 0) self = child;
  pthread_t others[threads];
  for (size_t thread = 1; thread < threads; thread++)
    pthread_create(&others[thread], NULL, churn, (void *)(100 * self + thread));
  churn((void *)(100 * self));
  for (size_t thread = 1; thread < threads; thread++) pthread_join(others[thread], NULL);
  while (wait(NULL) > 0) {}
}
