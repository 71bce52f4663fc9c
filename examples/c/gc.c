/*
 * A starter: a small mark-sweep collector. Replace it with yours.
 *
 *   cc -g -fsanitize=address -o gc gc.c
 *   npx heap-oracle check --exec ./gc
 */
#include "heap_oracle.h"

enum { ROOTS = 32, HEAP_BYTES = 1 << 20 };

typedef struct object {
  struct object *next, *next_gray;
  uint32_t is_marked, references, words;
  struct object *fields[]; /* and then the words */
} object;

static object *roots[ROOTS], *objects, *gray;
static size_t used, threshold;

static uint32_t *words_of(object *o) { return (uint32_t *)(o->fields + o->references); }
static size_t bytes_for(size_t references, size_t words) { return sizeof(object) + references * sizeof(object *) + words * 4; }

static void mark(object *o) {
  if (!o || o->is_marked) return;
  o->is_marked = 1;
  o->next_gray = gray;
  gray = o;
}

static void collect(void) {
  for (int root = 0; root < ROOTS; root++) mark(roots[root]);
  while (gray) {
    object *o = gray;
    gray = o->next_gray;
    for (uint32_t index = 0; index < o->references; index++) mark(o->fields[index]);
  }
  for (object **link = &objects, *o; (o = *link);) {
    if (o->is_marked) {
      o->is_marked = 0;
      link = &o->next;
    } else {
      *link = o->next;
      used -= bytes_for(o->references, o->words);
      ho_freed_id(words_of(o)[0]); /* optional, and catches a wrong free as it happens */
      free(o);
    }
  }
  threshold = 2 * used + 1024;
}

static object *new_object(uint32_t references, uint32_t words) {
  size_t bytes = bytes_for(references, words);
  if (used + bytes > threshold || used + bytes > HEAP_BYTES) collect();
  object *o = used + bytes > HEAP_BYTES ? NULL : calloc(1, bytes);
  if (!o) return NULL;
  *o = (object){.next = objects, .references = references, .words = words};
  used += bytes;
  return objects = o;
}

/* The adapter. The oracle names objects by the roots that hold them, so any call may collect or move them. */

static object *held(uint32_t root) { return root == HO_NULL ? NULL : roots[root]; }

static int my_allocate(uint32_t root, uint32_t id, uint32_t references, uint32_t words, uint32_t variant) {
  (void)variant;
  object *o = new_object(references, words);
  if (!o) return 0; /* a refusal, which is always allowed */
  words_of(o)[0] = id;
  roots[root] = o;
  return 1;
}

static void my_copy(uint32_t to, uint32_t from) { roots[to] = held(from); }
static void my_store(uint32_t root, uint32_t index, uint32_t from) { roots[root]->fields[index] = held(from); }
static void my_load(uint32_t to, uint32_t root, uint32_t index) { roots[to] = roots[root]->fields[index]; }
static void my_write(uint32_t root, uint32_t index, uint32_t value) { words_of(roots[root])[index] = value; }
static int64_t my_read(uint32_t root, uint32_t index) { return roots[root] ? (int64_t)words_of(roots[root])[index] : -1; }
static size_t my_used_bytes(void) { return used; }

static void my_reset(void) {
  memset(roots, 0, sizeof roots);
  collect();
}

int main(void) {
  ho_gc gc = {
      .name = "my-gc",
      .limits = "max-roots 32; max-references 64; max-data 64; reclaims all; reclaims-within 1",
      .reset = my_reset, /* optional: without it, each case gets a new process */
      .allocate = my_allocate,
      .copy = my_copy,
      .store = my_store,
      .load = my_load,
      .write = my_write,
      .read = my_read,
      .collect = collect,
      .used_bytes = my_used_bytes, /* optional, like .minor, .step, .allocate_weak and .set_finalizer */
  };
  return ho_serve_gc(&gc);
}
