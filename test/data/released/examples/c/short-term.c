/*
 * A starter: small, lazy short-term memory on the system's malloc, with regions and threads. Replace it with yours.
 * Like many C libraries it has global state and no reset, so each case gets a new process.
 *
 *   cc -g -fsanitize=address -pthread -o short-term short-term.c
 *   npx heap-oracle check --exec ./short-term
 */
#define HEAP_ORACLE_THREADS
#include "heap_oracle.h"

enum { ALIGNMENT = 16, CHUNK_BYTES = 1024, REGIONS = 8 };

typedef struct {
  _Alignas(ALIGNMENT) size_t descriptors;
  int is_in_region, region;
} header;

typedef struct chunk {
  _Alignas(ALIGNMENT) struct chunk *next;
  size_t used;
  unsigned char bytes[];
} chunk;

typedef struct {
  chunk *chunks;
  size_t refreshes; /* those that have not run out */
  int is_registered;
} region;

/* A clock is a list of descriptors in order of expiry. Each counts from the one before, so a tick changes only one. */
typedef struct descriptor {
  struct descriptor *next;
  unsigned ticks;
  header *object; /* or else a region */
  region *region;
  chunk *chunks; /* what the region held when it ran out */
} descriptor;

typedef struct thread {
  struct thread *next;
  descriptor *clock, *global_clock, *expired;
  enum { RUNNING, BLOCKED, ENDED } state;
  int has_ticked; /* in this period of global time */
} thread;

/* The oracle runs threads in turn. A real library needs a lock around this state. */
static thread main_thread, *threads = &main_thread;
static _Thread_local thread *self = &main_thread;
static region regions[REGIONS];
static size_t allocations;

/* Stands for a hook on free, as with -Wl,--wrap=free. The oracle ignores addresses that are not its objects. */
static void hooked_free(void *memory) {
  ho_freed((void *)((uintptr_t)memory + sizeof(header)));
  allocations--;
  free(memory);
}

static void *counted_malloc(size_t size) {
  void *memory = malloc(size);
  if (memory) allocations++;
  return memory;
}

static size_t my_used_blocks(void) { return allocations; }

static void *my_malloc(size_t size) {
  header *object = size <= PTRDIFF_MAX - sizeof(header) ? counted_malloc(sizeof(header) + size) : NULL;
  if (!object) return NULL;
  *object = (header){0};
  return object + 1;
}

static void my_free(void *pointer) {
  header *object = (header *)pointer - 1;
  if (!object->is_in_region && object->descriptors == 0) hooked_free(object);
}

static void free_chunks(chunk *list) {
  for (chunk *next; list; list = next) {
    next = list->next;
    hooked_free(list);
  }
}

static chunk *take_chunks(region *r) {
  chunk *list = r->chunks;
  r->chunks = NULL;
  return list;
}

static long my_create_region(void) {
  for (long number = 0; number < REGIONS; number++) {
    if (regions[number].is_registered || regions[number].refreshes > 0) continue;
    regions[number].is_registered = 1;
    return number;
  }
  return -1;
}

static void my_unregister_region(long number) {
  regions[number].is_registered = 0;
  if (regions[number].refreshes == 0) free_chunks(take_chunks(&regions[number]));
}

static void *my_malloc_in_region(size_t size, long number) {
  if (size > PTRDIFF_MAX - CHUNK_BYTES) return NULL;
  size_t bytes = sizeof(header) + (size + ALIGNMENT - 1) / ALIGNMENT * ALIGNMENT;
  chunk *c = regions[number].chunks;
  if (!c || c->used + bytes > CHUNK_BYTES) {
    c = counted_malloc(sizeof(chunk) + (bytes > CHUNK_BYTES ? bytes : CHUNK_BYTES));
    if (!c) return NULL;
    *c = (chunk){.next = regions[number].chunks};
    regions[number].chunks = c;
  }
  header *object = (header *)(c->bytes + c->used);
  *object = (header){.is_in_region = 1, .region = (int)number};
  c->used += bytes;
  return object + 1;
}

static void describe(descriptor **clock, unsigned ticks, header *object, region *r) {
  descriptor *d = counted_malloc(sizeof *d);
  if (!d) abort();
  for (; *clock && (*clock)->ticks <= ticks; clock = &(*clock)->next) ticks -= (*clock)->ticks;
  *d = (descriptor){.next = *clock, .ticks = ticks, .object = object, .region = r};
  if (d->next) d->next->ticks -= ticks;
  *clock = d;
  if (object) object->descriptors++;
  else r->refreshes++;
}

/* An object in a region stands for the region. */
static void describe_object(descriptor **clock, unsigned ticks, void *pointer) {
  header *object = (header *)pointer - 1;
  if (object->is_in_region) describe(clock, ticks, NULL, &regions[object->region]);
  else describe(clock, ticks, object, NULL);
}

static void expire_first(descriptor **list, thread *owner) {
  descriptor *d = *list;
  *list = d->next;
  d->next = owner->expired;
  owner->expired = d;
}

static void advance(descriptor **clock, thread *owner) {
  if (*clock) (*clock)->ticks--;
  while (*clock && (*clock)->ticks == 0) {
    descriptor *d = *clock;
    /* The region may be used again before this descriptor's turn, so its old chunks leave it now. */
    if (d->region && --d->region->refreshes == 0) d->chunks = take_chunks(d->region);
    expire_first(clock, owner);
  }
}

static void process_one(void) {
  descriptor *d = self->expired;
  if (!d) return;
  self->expired = d->next;
  if (d->object && --d->object->descriptors == 0) hooked_free(d->object);
  free_chunks(d->chunks);
  hooked_free(d);
}

static void my_collect(void) {
  while (self->expired) process_one();
}

/* Each thread has only its base clock. */
static void my_refresh(void *pointer, unsigned extension, long clock) {
  (void)clock;
  describe_object(&self->clock, extension + 1, pointer);
}

static void my_refresh_region(long number, unsigned extension, long clock) {
  (void)clock;
  describe(&self->clock, extension + 1, NULL, &regions[number]);
}

static void my_tick(long clock) {
  (void)clock;
  advance(&self->clock, self);
  process_one();
}

/* Two more, since this thread's first and last advance may each come before the others' ticks. */
static unsigned global_ticks(unsigned extension) { return extension + 3; }

static void my_global_refresh(void *pointer, unsigned extension) {
  describe_object(&self->global_clock, global_ticks(extension), pointer);
}

static void my_global_refresh_region(long number, unsigned extension) {
  describe(&self->global_clock, global_ticks(extension), NULL, &regions[number]);
}

static void end_period_if_due(void) {
  int is_any_running = 0;
  for (thread *t = threads; t; t = t->next) {
    if (t->state == RUNNING && !t->has_ticked) return;
    is_any_running |= t->state == RUNNING;
  }
  if (!is_any_running) return;
  for (thread *t = threads; t; t = t->next) {
    t->has_ticked = 0;
    /* Others may still use an ended thread's objects, so its global clock keeps to global time. */
    if (t->state == ENDED) advance(&t->global_clock, &main_thread);
  }
}

static void my_global_tick(void) {
  if (!self->has_ticked) advance(&self->global_clock, self);
  self->has_ticked = 1;
  end_period_if_due();
  process_one();
}

static void my_start_thread(void) {
  self = calloc(1, sizeof *self);
  if (!self) abort();
  self->next = threads;
  threads = self;
}

static void my_block_thread(void) {
  self->state = BLOCKED;
  end_period_if_due();
}

static void my_resume_thread(void) { self->state = RUNNING; }

static void my_end_thread(void) {
  while (self->clock) advance(&self->clock, self);
  while (self->expired) expire_first(&self->expired, &main_thread);
  self->state = ENDED;
  end_period_if_due();
}

int main(void) {
  ho_subject subject = {
      .kind = "short-term",
      .name = "my-short-term",
      /* "objects": the hook cannot tell when a region's objects go. */
      .limits = "collection lazy; reports-frees objects; max-size 2048; alignment 16; page-bytes 1024; max-clocks 1",
      .malloc = my_malloc,
      .free = my_free,
      .used_blocks = my_used_blocks,
      .refresh = my_refresh,
      .tick = my_tick,
      .collect = my_collect,
      .create_region = my_create_region,
      .malloc_in_region = my_malloc_in_region,
      .refresh_region = my_refresh_region,
      .unregister_region = my_unregister_region,
      .start_thread = my_start_thread,
      .block_thread = my_block_thread,
      .resume_thread = my_resume_thread,
      .end_thread = my_end_thread,
      .global_refresh = my_global_refresh,
      .global_refresh_region = my_global_refresh_region,
      .global_tick = my_global_tick,
  };
  return ho_serve(&subject);
}
