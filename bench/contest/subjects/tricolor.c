/* Incremental mark and sweep on malloc, with two whites, two barriers, weak references, ephemerons and finalizers. */
#include "heap_oracle.h"

enum { ROOTS = 64, HEAP_BYTES = 512 << 10, SLICE = 32 };
enum { GRAY = 2, BLACK };                /* the whites are 0 and 1 */
enum { PLAIN, TABLE, WEAK, EPHEMERON }; /* a table that is written turns gray again; a plain object marks the target */

typedef struct object {
  struct object *next, *next_gray, *next_due;
  uint16_t references, words, scanned;
  uint8_t color, type, has_finalizer;
  struct object *fields[]; /* and then the words */
} object;

static enum { IDLE, MARKING, SWEEPING } phase;
static object *roots[ROOTS], *objects, **sweep_at, *gray, *gray_again, *weaks, *ephemerons, *due;
static size_t used, threshold;
static uint8_t white;

static uint32_t *words_of(object *o) { return (uint32_t *)(o->fields + o->references); }
static size_t bytes_for(size_t references, size_t words) { return sizeof(object) + 8 * references + 4 * words; }
static int is_white(object *o) { return o && o->color < GRAY; }
static void push(object **list, object *o) { o->next_gray = *list, *list = o; }

static void mark(object *o) {
  if (is_white(o)) o->color = GRAY, o->scanned = 0, push(&gray, o);
}

static void mark_roots(void) {
  for (unsigned root = 0; root < ROOTS; root++) mark(roots[root]);
  for (object *o = due; o; o = o->next_due) mark(o);
}

/* A wide object is scanned a slice at a time. */
static void scan_one(void) {
  object *o = gray;
  gray = o->next_gray;
  if (o->type >= WEAK) {
    o->color = BLACK;
    push(o->type == WEAK ? &weaks : &ephemerons, o);
    return;
  }
  unsigned from = o->scanned;
  o->scanned = from + SLICE < o->references ? from + SLICE : o->references;
  if (o->scanned < o->references) push(&gray, o);
  else o->color = BLACK;
  for (unsigned index = from; index < o->scanned; index++) mark(o->fields[index]);
}

static void converge(void) {
  do {
    while (gray) scan_one();
    for (object *e = ephemerons; e; e = e->next_gray)
      if (!is_white(e->fields[0])) mark(e->fields[1]);
  } while (gray);
}

static void clear_weak(void) {
  for (; weaks; weaks = weaks->next_gray)
    if (is_white(weaks->fields[0])) weaks->fields[0] = NULL;
  for (; ephemerons; ephemerons = ephemerons->next_gray)
    if (is_white(ephemerons->fields[0])) ephemerons->fields[0] = ephemerons->fields[1] = NULL;
}

static void finish_marking(void) {
  gray = gray_again, gray_again = NULL;
  mark_roots();
  converge(), clear_weak();
  for (object *o = objects; o; o = o->next)
    if (o->has_finalizer && is_white(o)) o->has_finalizer = 0, o->next_due = due, due = o;
  for (object *o = due; o; o = o->next_due) mark(o);
  converge(), clear_weak();
  white = !white, sweep_at = &objects, phase = SWEEPING;
}

static void sweep_one(void) {
  object *o = *sweep_at;
  if (o->color != !white) {
    o->color = white, sweep_at = &o->next;
    return;
  }
  *sweep_at = o->next;
  used -= bytes_for(o->references, o->words);
  ho_freed_id(words_of(o)[0]);
  free(o);
}

static void finalize_one(void) {
  object *o = due;
  due = o->next_due;
  ho_finalized_id(words_of(o)[0]);
}

static void advance(void) {
  if (phase == IDLE) mark_roots(), phase = MARKING;
  else if (phase == MARKING) gray ? scan_one() : finish_marking();
  else if (*sweep_at) sweep_one();
  else phase = IDLE, threshold = 2 * used + 4096;
}

static void step(uint32_t work) {
  if (due) finalize_one();
  do advance();
  while (--work && phase != IDLE);
}

static void collect(void) {
  while (phase != IDLE) advance();
  while (due) finalize_one();
  do advance();
  while (phase != IDLE);
  while (due) finalize_one();
}

static object *new_object(unsigned type, unsigned references, unsigned words) {
  size_t bytes = bytes_for(references, words);
  if (phase != IDLE || used > threshold) step(4);
  if (used + bytes > HEAP_BYTES) collect();
  object *o = used + bytes > HEAP_BYTES ? NULL : calloc(1, bytes);
  if (!o) return NULL;
  o->next = objects, o->type = type, o->references = references, o->words = words;
  o->color = white;
  used += bytes;
  return objects = o;
}

static void barrier(object *holder, unsigned index, object *target) {
  if (phase != MARKING || !is_white(target) || is_white(holder)) return;
  if (holder->color == GRAY) {
    if (index < holder->scanned) mark(target);
  } else if (holder->type == TABLE) holder->color = GRAY, holder->scanned = 0, push(&gray_again, holder);
  else mark(target);
}

#include "adapter.h"

static int gc_allocate(uint32_t root, uint32_t id, uint32_t references, uint32_t words, uint32_t variant) {
  return give(root, id, new_object(variant ? TABLE : PLAIN, references, words));
}

static void gc_store(uint32_t root, uint32_t index, uint32_t from) {
  roots[root]->fields[index] = held(from);
  barrier(roots[root], index, held(from));
}

static int gc_allocate_weak(uint32_t root, uint32_t id, uint32_t target) {
  object *w = new_object(WEAK, 1, 1);
  if (w) w->fields[0] = roots[target];
  return give(root, id, w);
}

static int gc_allocate_ephemeron(uint32_t root, uint32_t id, uint32_t key, uint32_t value) {
  object *e = new_object(EPHEMERON, 2, 1);
  if (e) e->fields[0] = roots[key], e->fields[1] = held(value);
  return give(root, id, e);
}

static void gc_deref(uint32_t to, uint32_t root) { gc_load(to, root, 0); }
static void gc_lookup(uint32_t to, uint32_t root, uint32_t key) { (void)key, gc_load(to, root, 1); }
static void gc_set_finalizer(uint32_t root) { roots[root]->has_finalizer = 1; }
static size_t gc_used_bytes(void) { return used; }

static void gc_reset(void) {
  for (object *o; (o = objects);) objects = o->next, free(o);
  memset(roots, 0, sizeof roots);
  gray = gray_again = weaks = ephemerons = due = NULL;
  phase = IDLE, used = white = 0, threshold = 4096;
}

int main(void) {
  ho_gc gc = {
      .name = "tricolor",
      .limits = "max-roots 64; max-references 100; max-data 64; variants 2; reclaims all; reclaims-within 2",
      .reset = gc_reset,
      .allocate = gc_allocate,
      .copy = gc_copy,
      .store = gc_store,
      .load = gc_load,
      .write = gc_write,
      .read = gc_read,
      .collect = collect,
      .step = step,
      .allocate_weak = gc_allocate_weak,
      .deref = gc_deref,
      .allocate_ephemeron = gc_allocate_ephemeron,
      .lookup = gc_lookup,
      .set_finalizer = gc_set_finalizer,
      .used_bytes = gc_used_bytes,
  };
  return ho_serve_gc(&gc);
}
