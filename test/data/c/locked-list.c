/* A free list behind a lock. -DSPINS takes a spin lock for the mutex, -DSLEEPS a semaphore, and -DFORGETS leaves the lock out of free. */
#define HEAP_ORACLE_THREADS
#include "../../../examples/c/heap_oracle.h"

enum { BLOCK = 64 };
static _Alignas(16) char heap[1 << 24];
static size_t top;
static void *list;

#ifdef SPINS
static int taken;
static void lock(void) {
  while (__atomic_exchange_n(&taken, 1, __ATOMIC_ACQUIRE)) sched_yield();
}
static void unlock(void) { __atomic_store_n(&taken, 0, __ATOMIC_RELEASE); }
#elif defined(SLEEPS)
#include <semaphore.h>
static sem_t turn;
__attribute__((constructor)) static void set_up(void) { sem_init(&turn, 0, 1); }
static void lock(void) {
  while (sem_wait(&turn) != 0) continue;
}
static void unlock(void) { sem_post(&turn); }
#else
static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static void lock(void) { pthread_mutex_lock(&mutex); }
static void unlock(void) { pthread_mutex_unlock(&mutex); }
#endif

static void *take(size_t size) {
  if (size > BLOCK) return NULL;
  lock();
  void *block = list;
  if (block) list = *(void **)block;
  else if (top < sizeof heap) block = heap + top, top += BLOCK;
  unlock();
  return block;
}

static void link_to_list(void *block) { *(void **)block = list; }

static void give(void *block) {
#ifdef FORGETS
  link_to_list(block);
  if (block) list = block;
#else
  lock(), link_to_list(block), list = block, unlock();
#endif
}

int main(void) {
  ho_subject subject = {.name = "locked-list", .limits = "max-size 64; alignment 16; thread-safe true", .malloc = take, .free = give};
  return ho_serve(&subject);
}
