/*
 * The Boehm-Demers-Weiser collector. The argument is its mode: whole, or incremental, which is generational too.
 *
 *   cc -O2 -o libgc-gc examples/runtimes/libgc.c $(pkg-config --cflags --libs bdw-gc)
 *   npx heap-oracle check --exec './libgc-gc incremental'
 */
#include "../c/heap_oracle.h"
#include <gc.h>

enum { ROOTS = 32, HEAP_BYTES = 2 << 20 };
enum { SCANNED, ATOMIC_IF_LEAF, IGNORE_OFF_PAGE };

typedef struct object {
  uint32_t references;
  struct object *fields[]; /* and then the words */
} object;

static object *roots[ROOTS];

static uint32_t *words_of(object *o) { return (uint32_t *)(o->fields + o->references); }
static object *held(uint32_t root) { return root == HO_NULL ? NULL : roots[root]; }

static object *new_object(uint32_t id, uint32_t references, uint32_t words, void *(*from)(size_t)) {
  size_t bytes = sizeof(object) + references * sizeof(object *) + words * 4;
  object *o = from(bytes);
  if (!o) return NULL;
  if (from == GC_malloc_atomic) memset(o, 0, bytes);
  o->references = references;
  words_of(o)[0] = id;
  return o;
}

static int allocate(uint32_t root, uint32_t id, uint32_t references, uint32_t words, uint32_t variant) {
  int is_atomic = variant == ATOMIC_IF_LEAF && references == 0;
  object *o = new_object(id, references, words, is_atomic ? GC_malloc_atomic : variant == IGNORE_OFF_PAGE ? GC_malloc_ignore_off_page : GC_malloc);
  return o && (roots[root] = o);
}

/* An atomic object is not scanned, so its one field is weak. The collector clears it as a disappearing link. */
static int allocate_weak(uint32_t root, uint32_t id, uint32_t target) {
  object *o = new_object(id, 1, 1, GC_malloc_atomic);
  if (!o) return 0;
  o->fields[0] = roots[target];
  return GC_general_register_disappearing_link((void **)o->fields, roots[target]) == GC_SUCCESS && (roots[root] = o);
}

static void copy(uint32_t to, uint32_t from) { roots[to] = held(from); }
static void store(uint32_t root, uint32_t index, uint32_t from) { GC_ptr_store_and_dirty(&roots[root]->fields[index], held(from)); }
static void load(uint32_t to, uint32_t root, uint32_t index) { roots[to] = roots[root]->fields[index]; }
static void deref(uint32_t to, uint32_t root) { load(to, root, 0); }
static void write_word(uint32_t root, uint32_t index, uint32_t value) { words_of(roots[root])[index] = value; }
static int64_t read_word(uint32_t root, uint32_t index) { return roots[root] ? (int64_t)words_of(roots[root])[index] : -1; }

static void finalize(void *o, void *unused) { (void)unused, ho_finalized_id(words_of(o)[0]); }
static void set_finalizer(uint32_t root) {
  /* The collector's table of finalizers must not run out of room, since this call cannot refuse. */
  GC_set_max_heap_size(0);
  GC_register_finalizer(roots[root], finalize, NULL, NULL, NULL);
  GC_set_max_heap_size(HEAP_BYTES);
}

static void collect(void) { GC_gcollect(), GC_invoke_finalizers(); }
static void step(uint32_t work) {
  GC_start_incremental_collection();
  while (work-- && GC_collect_a_little()) continue;
}
/* A cycle that starts this way keeps the old marks, and looks only at the roots and at what was written to. */
static void minor_collection(void) { step(UINT32_MAX); }

/* It never moves an object, so an address serves as a hash. */
static void stay(uint32_t root) { (void)root; }
static uint64_t address(uint32_t root) { return (uintptr_t)roots[root]; }

int main(int count, char **arguments) {
  int is_incremental = count == 2 && strcmp(arguments[1], "incremental") == 0;
  if (!is_incremental && (count != 2 || strcmp(arguments[1], "whole") != 0))
    return fprintf(stderr, "usage: %s whole|incremental\n", arguments[0]), 2;
  GC_set_manual_vdb_allowed(1); /* the barrier is GC_ptr_store_and_dirty, not page protection */
  GC_INIT();
  GC_set_warn_proc(GC_ignore_warn_proc);
  GC_set_max_heap_size(HEAP_BYTES);
  if (is_incremental) GC_enable_incremental(), GC_set_rate(1);
  ho_gc gc = {
      .name = is_incremental ? "libgc-incremental" : "libgc-whole",
      .limits = "max-roots 32; max-references 600; max-data 1200; variants 3; reclaims most",
      .allocate = allocate, .copy = copy, .store = store, .load = load, .write = write_word, .read = read_word,
      .collect = collect, .minor = is_incremental ? minor_collection : NULL, .step = is_incremental ? step : NULL,
      .allocate_weak = allocate_weak, .deref = deref, .set_finalizer = set_finalizer,
      .pin = stay, .unpin = stay, .address = address, .hash = address, .used_bytes = GC_get_memory_use,
  };
  return ho_serve_gc(&gc);
}
