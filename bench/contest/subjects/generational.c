/* Two copying generations with ages, a bounded remembered set, large objects born old, weak references and hashes. */
#include "heap_oracle.h"

enum { ROOTS = 64, YOUNG = 16 << 10, OLD = 512 << 10, LARGE = 1024, TENURE = 3, REMEMBERED = 64 };

typedef struct object {
  struct object *forward; /* in a copy that is weak: the next weak one */
  uint32_t hash;
  uint16_t references, words;
  uint8_t age, is_weak, is_remembered;
  struct object *fields[]; /* and then the words */
} object;

static _Alignas(8) unsigned char young[2][YOUNG], old[2][OLD];
static size_t young_top, old_top;
static unsigned young_side, old_side, remembered_count, next_hash;
static object *roots[ROOTS], *remembered[REMEMBERED], *weaks;
static int has_overflowed, is_major;

static uint32_t *words_of(object *o) { return (uint32_t *)(o->fields + o->references); }
static size_t bytes_for(size_t references, size_t words) { return sizeof(object) + 8 * references + (words + 1) / 2 * 8; }
static size_t size_of(object *o) { return bytes_for(o->references, o->words); }
static int is_young(object *o) { return (uintptr_t)o - (uintptr_t)young < sizeof young; }
static object *young_at(size_t offset) { return (object *)(young[young_side] + offset); }
static object *old_at(size_t offset) { return (object *)(old[old_side] + offset); }

static int is_condemned(object *o) {
  return (uintptr_t)o - (uintptr_t)young[!young_side] < YOUNG ||
         (is_major && (uintptr_t)o - (uintptr_t)old[!old_side] < OLD);
}

static void barrier(object *holder, object *target) {
  if (is_young(holder) || !is_young(target) || holder->is_remembered) return;
  if (remembered_count == REMEMBERED) has_overflowed = 1;
  else holder->is_remembered = 1, remembered[remembered_count++] = holder;
}

static object *evacuate(object *o) {
  if (!is_condemned(o)) return o;
  if (o->forward) return o->forward;
  size_t size = size_of(o);
  int is_promoted = is_major || o->age + 1 >= TENURE || young_top + size > YOUNG / 2;
  object *copy = memcpy(is_promoted ? old_at(old_top) : young_at(young_top), o, size);
  *(is_promoted ? &old_top : &young_top) += size;
  copy->age++, copy->is_remembered = 0;
  return o->forward = copy;
}

static void scan(object *o) {
  if (o->is_weak) {
    o->forward = weaks, weaks = o;
    return;
  }
  for (unsigned index = 0; index < o->references; index++) {
    o->fields[index] = evacuate(o->fields[index]);
    barrier(o, o->fields[index]);
  }
}

static void trace(size_t old_scan) {
  for (unsigned root = 0; root < ROOTS; root++) roots[root] = evacuate(roots[root]);
  for (size_t young_scan = 0; young_scan < young_top || old_scan < old_top;) {
    for (; young_scan < young_top; young_scan += size_of(young_at(young_scan))) scan(young_at(young_scan));
    for (; old_scan < old_top; old_scan += size_of(old_at(old_scan))) scan(old_at(old_scan));
  }
  for (object *w; (w = weaks);) {
    weaks = w->forward, w->forward = NULL;
    if (is_condemned(w->fields[0])) w->fields[0] = w->fields[0]->forward;
    barrier(w, w->fields[0]);
  }
}

static void minor(void) {
  object *holders[REMEMBERED];
  unsigned count = remembered_count;
  size_t old_scan = has_overflowed ? 0 : old_top;
  for (unsigned index = 0; index < count; index++) (holders[index] = remembered[index])->is_remembered = 0;
  if (has_overflowed) count = 0;
  remembered_count = has_overflowed = is_major = 0;
  young_side = !young_side, young_top = 0;
  for (unsigned index = 0; index < count; index++) scan(holders[index]);
  trace(old_scan);
}

static void major(void) {
  is_major = 1, remembered_count = 0, has_overflowed = 0;
  young_side = !young_side, old_side = !old_side, young_top = old_top = 0;
  trace(0);
}

/* Both generations together always fit the old one, so no collection runs out of room. */
static object *new_object(unsigned references, unsigned words, int is_born_old) {
  size_t size = bytes_for(references, words);
  if (size > LARGE) is_born_old = 1;
  if (!is_born_old && young_top + size > YOUNG) minor();
  if (old_top + young_top + size > OLD) major();
  if (old_top + young_top + size > OLD) return NULL;
  object *o = memset(is_born_old ? old_at(old_top) : young_at(young_top), 0, size);
  *(is_born_old ? &old_top : &young_top) += size;
  o->references = references, o->words = words;
  return o;
}

#include "adapter.h"

static int gc_allocate(uint32_t root, uint32_t id, uint32_t references, uint32_t words, uint32_t variant) {
  return give(root, id, new_object(references, words, variant == 3));
}

static void gc_store(uint32_t root, uint32_t index, uint32_t from) {
  roots[root]->fields[index] = held(from);
  barrier(roots[root], held(from));
}

static int gc_allocate_weak(uint32_t root, uint32_t id, uint32_t target) {
  object *w = new_object(1, 1, 0);
  if (w) w->is_weak = 1, w->fields[0] = roots[target];
  return give(root, id, w);
}

static void gc_deref(uint32_t to, uint32_t root) { gc_load(to, root, 0); }
static uint64_t gc_hash(uint32_t root) { return roots[root]->hash ? roots[root]->hash : (roots[root]->hash = ++next_hash); }
static size_t gc_used_bytes(void) { return old_top + young_top; }

static void gc_reset(void) {
  memset(roots, 0, sizeof roots);
  memset(young, 0, sizeof young);
  young_top = old_top = young_side = old_side = remembered_count = next_hash = has_overflowed = 0;
}

int main(void) {
  ho_gc gc = {
      .name = "generational",
      .limits = "max-roots 64; max-references 300; max-data 300; variants 4; reclaims all; reclaims-within 1",
      .reset = gc_reset,
      .allocate = gc_allocate,
      .copy = gc_copy,
      .store = gc_store,
      .load = gc_load,
      .write = gc_write,
      .read = gc_read,
      .collect = major,
      .minor = minor,
      .allocate_weak = gc_allocate_weak,
      .deref = gc_deref,
      .hash = gc_hash,
      .used_bytes = gc_used_bytes,
  };
  return ho_serve_gc(&gc);
}
