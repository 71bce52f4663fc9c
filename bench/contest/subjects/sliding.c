/* Mark and compact, with a bounded mark stack, pins, and hashes by address that cost a word once the object moves. */
#include "heap_oracle.h"

enum { ROOTS = 64, CELLS = 1 << 17, STACK = 32 };
enum { UNHASHED, HASHED, HASH_STORED };

/* The heap counts in cells of 8 bytes. A filler covers the gap before a pinned object, and `forward` is its size. */
typedef struct object {
  uint32_t forward;
  uint32_t references : 10, words : 10, hashing : 2, is_marked : 1, is_pinned : 1, is_filler : 1;
  struct object *fields[]; /* then the words, and then a stored hash */
} object;

static uint64_t heap[CELLS];
static object *roots[ROOTS], *stack[STACK];
static size_t top, threshold, depth;
static int has_overflowed;

static object *at(size_t cell) { return (object *)&heap[cell]; }
static uint32_t *words_of(object *o) { return (uint32_t *)(o->fields + o->references); }
static size_t cells_for(size_t references, size_t words) { return 1 + references + (words + 1) / 2; }
static size_t body_of(object *o) { return cells_for(o->references, o->words); }
static size_t size_of(object *o) { return o->is_filler ? o->forward : body_of(o) + (o->hashing == HASH_STORED); }
static uint64_t hash_at(size_t cell) { return cell * 2654435761u; }

static void mark(object *o) {
  if (!o || o->is_marked) return;
  o->is_marked = 1;
  if (depth == STACK) has_overflowed = 1;
  else stack[depth++] = o;
}

static void scan(object *o) {
  for (;; o = stack[--depth]) {
    for (unsigned index = 0; index < o->references; index++) mark(o->fields[index]);
    if (!depth) return;
  }
}

static void mark_all(void) {
  for (unsigned root = 0; root < ROOTS; root++) mark(roots[root]);
  if (depth) scan(stack[--depth]);
  while (has_overflowed) {
    has_overflowed = 0;
    for (size_t cell = 0; cell < top; cell += size_of(at(cell)))
      if (at(cell)->is_marked) scan(at(cell));
  }
}

static void plan(void) {
  for (size_t cell = 0, to = 0; cell < top; cell += size_of(at(cell))) {
    object *o = at(cell);
    if (!o->is_marked) continue;
    if (o->is_pinned) to = cell;
    o->forward = to;
    to += size_of(o) + (o->hashing == HASHED && to != cell);
  }
}

static void adjust(object **slot) {
  if (*slot) *slot = at((*slot)->forward);
}

static void adjust_all(void) {
  for (unsigned root = 0; root < ROOTS; root++) adjust(&roots[root]);
  for (size_t cell = 0; cell < top; cell += size_of(at(cell)))
    for (unsigned index = 0; at(cell)->is_marked && index < at(cell)->references; index++) adjust(&at(cell)->fields[index]);
}

static void move(void) {
  size_t end = 0;
  for (size_t cell = 0, size; cell < top; cell += size) {
    size = size_of(at(cell));
    if (!at(cell)->is_marked) continue;
    size_t to = at(cell)->forward;
    if (to > end) *at(end) = (object){.forward = to - end, .is_filler = 1};
    object *o = memmove(at(to), at(cell), 8 * size);
    if (o->hashing == HASHED && to != cell) o->hashing = HASH_STORED, heap[to + size] = hash_at(cell);
    o->is_marked = 0;
    end = to + size_of(o);
  }
  top = end;
}

static void collect(void) {
  mark_all(), plan(), adjust_all(), move();
  threshold = 2 * top + 1024;
}

static object *new_object(unsigned references, unsigned words) {
  size_t size = cells_for(references, words);
  if (top + size > threshold || top + size > CELLS) collect();
  if (top + size > CELLS) return NULL;
  object *o = memset(at(top), 0, 8 * size);
  o->references = references, o->words = words;
  top += size;
  return o;
}

#include "adapter.h"

static int gc_allocate(uint32_t root, uint32_t id, uint32_t references, uint32_t words, uint32_t variant) {
  (void)variant;
  return give(root, id, new_object(references, words));
}

static uint64_t gc_address(uint32_t root) { return (uint64_t *)roots[root] - heap; }

static uint64_t gc_hash(uint32_t root) {
  object *o = roots[root];
  if (o->hashing == HASH_STORED) return heap[gc_address(root) + body_of(o)];
  o->hashing = HASHED;
  return hash_at(gc_address(root));
}

static void gc_store(uint32_t root, uint32_t index, uint32_t from) { roots[root]->fields[index] = held(from); }
static void gc_pin(uint32_t root) { roots[root]->is_pinned = 1; }
static void gc_unpin(uint32_t root) { roots[root]->is_pinned = 0; }
static size_t gc_used_bytes(void) { return 8 * top; }

static void gc_reset(void) {
  memset(roots, 0, sizeof roots);
  top = depth = has_overflowed = 0, threshold = 1024;
}

int main(void) {
  ho_gc gc = {
      .name = "sliding",
      .limits = "max-roots 64; max-references 500; max-data 500; reclaims all; reclaims-within 1",
      .reset = gc_reset,
      .allocate = gc_allocate,
      .copy = gc_copy,
      .store = gc_store,
      .load = gc_load,
      .write = gc_write,
      .read = gc_read,
      .collect = collect,
      .pin = gc_pin,
      .unpin = gc_unpin,
      .address = gc_address,
      .hash = gc_hash,
      .used_bytes = gc_used_bytes,
  };
  return ho_serve_gc(&gc);
}
