/* What the loops need from whatever drives them: a random number generator, or libFuzzer's bytes. */
#include "heap_oracle.h"

extern long steps;

/* A number below `bound`. */
size_t pick(size_t bound);
/* Whether the episode goes on. */
int has_more(void);
size_t limit(const char *limits, const char *name, size_t otherwise);
_Noreturn void fail(const char *check);
#define CHECK(holds) ((holds) ? (void)0 : fail(#holds))

/* One episode: a new heap, operations for as long as there are more, and the checks of an empty heap. */
extern void (*episode)(void);
