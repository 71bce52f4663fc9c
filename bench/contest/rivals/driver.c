/* Runs episodes until one fails: from a seed, or with -DFUZZ from libFuzzer. The subject's main is subject_main. */
#include "rivals.h"
#include <sanitizer/allocator_interface.h>
#include <sanitizer/lsan_interface.h>

int subject_main(void);
long steps;
void (*episode)(void);
static volatile long episodes;

static void report(const char *check) { fprintf(stderr, "failed after %ld steps: %s\n", steps, check); }
void __asan_on_error(void) { report("AddressSanitizer"); }
void fail(const char *check) { report(check), _exit(1); }

size_t limit(const char *limits, const char *name, size_t otherwise) {
  for (const char *at = limits; (at = strstr(at, name)); at++) {
    const char *value = at + strlen(name);
    if ((at == limits || at[-1] == ' ') && *value++ == ' ') return *value == 't' ? 1 : strtoull(value, NULL, 10);
  }
  return otherwise;
}

static void watch(int signal) {
  static long last_episodes = -1, last_steps;
  (void)signal;
  if (episodes == last_episodes && steps == last_steps) fail("a call hangs");
  last_episodes = episodes, last_steps = steps;
}

static void start(void) {
  subject_main();
  signal(SIGVTALRM, watch);
  setitimer(ITIMER_VIRTUAL, &(struct itimerval){{1, 0}, {1, 0}}, NULL);
}

static void run(void) {
  size_t before = __sanitizer_get_current_allocated_bytes();
  steps = 0, episodes++;
  episode();
  CHECK(__sanitizer_get_current_allocated_bytes() <= before || !__lsan_do_recoverable_leak_check());
}

enum { MOST_STEPS = 1 << 17 };

#ifdef FUZZ
static const uint8_t *next, *end;

/* Whole bytes, low ones first, so that libFuzzer can plant the constants that it sees compared. */
size_t pick(size_t bound) {
  size_t value = 0;
  for (unsigned shift = 0; shift < 64 && (bound - 1) >> shift && next < end; shift += 8) value |= (size_t)*next++ << shift;
  return value % bound;
}

int has_more(void) { return next < end && steps < MOST_STEPS; }
int LLVMFuzzerInitialize(void) { return start(), 0; }
int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t size) { return next = bytes, end = bytes + size, run(), 0; }
#else
static uint64_t state;
static long length;

size_t pick(size_t bound) {
  state ^= state << 13, state ^= state >> 7, state ^= state << 17;
  return (state * 0x2545F4914F6CDD1Dull >> 8) % bound;
}

int has_more(void) { return steps < length; }

int main(int count, char **arguments) {
  state = 0x9E3779B97F4A7C15ull * (2 * (count > 1 ? strtoull(arguments[1], NULL, 10) : 0) + 1);
  start();
  for (;;) length = MOST_STEPS >> pick(13), run();
}
#endif
