import type { Outline } from './outline.js';
import { when } from './text.js';

/** What properties/allocator/rules/ asks of gauges, guards, reuse and wholeness, in C. */
export function cProbes(outline: Outline): string {
  const { calls, gauges, release, terms, names } = outline;
  const letGo = (count: string, size: string): string =>
    release === 'arena_reset'
      ? 'ARENA_RESET();'
      : `for (size_t one = 0; one < ${count}; one++) ${release === 'free' ? 'FREE(got[one])' : `FREE_SIZED(got[one], ${size}, 0)`};`;
  const readings = gauges.map((gauge) => `${gauge.toUpperCase()}()`);
  return `${when(
    calls('expect_guards'),
    `static void expect_guards(void) {
  for (int at = 0; at < GUARD; at++) assert(arena[-1 - at] == 0xFD && arena[ARENA_BYTES + at] == 0xFD && "nothing is written outside the arena");
}`,
  )}
${when(
  calls('expect_used'),
  `static void expect_used(void) {
  size_t live_bytes = 0;
  for (block *it = blocks; it != blocks + NONE; it++) live_bytes += it->extent;
  assert(USED_BYTES() >= live_bytes && "live blocks count as used");
}`,
)}
${when(
  calls('expect_idle'),
  `/* Nothing is live. The first call takes the measure. */
static void expect_idle(void) {
  static size_t calls, at_first[${gauges.length}];
  size_t now[] = {${readings.join(', ')}};
  for (int gauge = 0; gauge < ${gauges.length}; gauge++) {
    if (calls == 0) at_first[gauge] = now[gauge];
    assert(now[gauge] <= at_first[gauge] && "nothing remains");
  }
  calls++;
}`,
)}
${when(
  calls('expect_whole'),
  `/* Nothing is live. The first call fills the heap, largest blocks first, and the second makes the same requests. */
static void expect_whole(void) {
  static void *volatile got[2001];
  static size_t sizes[2001], count, calls;
  for (size_t one = 0; one < count; one++) assert((got[one] = MALLOC(sizes[one])) && "an empty heap is whole");
  for (size_t size = ${terms.refusesOversize ? (terms.capacityBytes ?? 2 ** 28) : terms.maxSize}; calls == 0 && size >= ${Math.max(1, terms.minSize)} && count < 2001;) {
    if ((got[count] = MALLOC(size))) sizes[count++] = size;
    else size -= (size + 63) / 64;
  }
  ${letGo('count', 'sizes[one]')}
  calls++;
}`,
)}
${when(
  calls('expect_reuse'),
  `/* Takes a dozen blocks and lets them go, until they all land on memory that was used before. */
static void expect_reuse_of(size_t size) {
  static uintptr_t seen[200 * 12];
  size_t seen_count = 0, at_first = 0, starved_rounds = 0;
  if (size < ${Math.max(1, terms.minSize)}${when(!terms.refusesOversize, ` || size > ${terms.maxSize}`)}) return;
  for (int round = 0; round < 200; round++) {
    void *volatile got[12];
    size_t count = 0, seen_before = seen_count;
    for (int asked = 0; asked < 12; asked++) {
      if (!(got[count] = MALLOC(size))) continue;
      uintptr_t start = (uintptr_t)got[count++];
      size_t old = 0;
      while (old < seen_count && (seen[old] + size <= start || start + size <= seen[old])) old++;
      if (old == seen_count) seen[seen_count++] = start;
    }
    ${letGo('count', 'size')}
    if (round == 0) at_first = count;
    int has_no_end = round == 199 && seen_count != seen_before && (uint64_t)seen_count * size > ${Math.max(2 ** 30, terms.capacityBytes ?? 0)}u;
    starved_rounds = ${when(!terms.coalesces, '2 * ')}count < at_first ? starved_rounds + 1 : 0;
    assert(starved_rounds < 8 && !has_no_end && "freed memory is used again");
    if (seen_count == seen_before && count >= at_first) break;
  }
}

static void expect_reuse(void) {
  ${when(names.length > 0, `expect_reuse_of(last_granted < ${terms.maxSize} ? last_granted : ${terms.maxSize});`)}
  ${when(terms.maxSize < 1 << 20, `expect_reuse_of(${terms.maxSize});`)}
  expect_reuse_of(1 << 20);
}`,
)}`;
}

/** properties/allocator/rules/spread.ts, in C. */
export function cSpread(): string {
  return `enum { PAGE = 4096, MIB = 1 << 20, PAGE_SLOTS = 1 << 20 };
static uint64_t pages[PAGE_SLOTS], covered, asked, grants, rounds, last_new_round, most_covered = 1024 * MIB;

static void note_pages(uintptr_t start, size_t size) {
  uint64_t held_back = (uint64_t)2400 * (size < MIB ? size : (size_t)MIB);
  grants++, asked += size + 128;
  if (held_back > most_covered) most_covered = held_back;
  for (uint64_t page = start / PAGE; size <= 64 * MIB && page * PAGE < start + size; page++) {
    uint64_t slot = page * 0x9E3779B97F4A7C15u >> 44;
    while (pages[slot] && pages[slot] != page + 1) slot = (slot + 1) % PAGE_SLOTS;
    if (!pages[slot]) pages[slot] = page + 1, covered += PAGE, last_new_round = rounds + 1;
    assert(covered / PAGE < PAGE_SLOTS && "addresses stop spreading");
  }
}

/* Ends a round. A quarantine or a roving pointer may take new memory for a while, but not for ever. */
static int has_settled(void) {
  static uint64_t at_first, refused_rounds;
  if (++rounds == 1) at_first = grants;
  refused_rounds = grants < at_first && 8 * (asked / rounds) <= covered + 1024 * at_first ? refused_rounds + 1 : 0;
  grants = 0;
  assert(refused_rounds < 8 && "what was granted at first is not refused for good");
  assert((rounds <= 16 || (covered <= most_covered && covered <= 64 * MIB + 2 * asked)) && "addresses stop spreading");
  return rounds >= 600 && rounds >= 12 * last_new_round && refused_rounds == 0;
}`;
}

/** Real threads that run freely, each waiting only for a block that comes from another. */
export function cThreads({ threads }: Outline): string {
  return `static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static pthread_t threads[${threads + 1}];
static _Atomic int started, running, released;
static _Atomic size_t steps_done[NONE + 1];
static _Thread_local size_t steps_met[NONE + 1], last_block = NONE;
static _Thread_local int self;
static void *run(void *thread);

/* Gives the block if the step is this thread's, once the block's earlier steps are done. */
static size_t on(int thread, size_t index) {
  if (last_block != NONE) steps_done[last_block]++;
  last_block = NONE;
  /* Threads that are started together set off together. */
  while (self == 0 && running < started) sched_yield();
  if (self == 0 && released < started) released = started;
  size_t earlier = steps_met[index]++;
  if (thread != self || index == NONE) return NONE;
  while (steps_done[index] != earlier) sched_yield();
  return last_block = index;
}

static void *set_off(void *thread) {
  for (int place = ++running; released < place;) sched_yield();
  return run(thread);
}

static void start_thread(int thread) {
  if (self != 0) return;
  started++;
  assert(pthread_create(&threads[thread], NULL, set_off, (void *)(intptr_t)thread) == 0);
}

static void end_thread(int thread) {
  on(-1, NONE);
  if (self == 0) pthread_join(threads[thread], NULL);
}`;
}
