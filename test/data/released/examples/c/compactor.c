/*
 * A starter: a small sliding compactor that computes new addresses from a mark bitmap. Replace it with yours.
 *
 *   cc -g -fsanitize=address,undefined -o compactor compactor.c
 *   npx heap-oracle check --exec ./compactor
 */
#include "heap_oracle.h"

typedef uint64_t word;

/* One word of header, then the references, then the data. */
typedef struct {
  uint16_t references, data;
  uint32_t hash; /* 0 until it is first asked for */
  word fields[];
} object;

/* 64 words of the heap. Every word of a live object is marked, so counting marks gives its new address. */
typedef struct {
  uint64_t marks;
  size_t live_before;
} stripe;

typedef struct {
  object **slot, *new_value;
} registration;

static word *heap;
static size_t capacity, top;
static object **roots;
static registration *registered;
static size_t root_count, registered_count;

/* These exist only during a collection. */
static stripe *stripes;
static object **stack;
static size_t depth;

static void *checked(void *memory) {
  if (!memory) abort();
  return memory;
}

static size_t words_of(const object *o) { return (size_t)1 + o->references + o->data; }
static size_t offset_of(const object *o) { return (size_t)((const word *)o - heap); }
static int is_marked(size_t at) { return stripes[at / 64].marks >> at % 64 & 1; }

static size_t count_bits(uint64_t bits) {
  size_t count = 0;
  for (; bits; bits &= bits - 1) count++;
  return count;
}

static void my_reset(void) {
  free(heap);
  free(roots);
  free(registered);
  heap = NULL, roots = NULL, registered = NULL;
  capacity = top = root_count = registered_count = 0;
}

/* With no word to spare, a sanitizer sees any access past a full heap. */
static void my_plan(size_t objects, size_t references, size_t data, size_t root_slots) {
  my_reset();
  capacity = objects + references + data;
  heap = checked(malloc(capacity ? capacity * sizeof *heap : 1));
  roots = checked(calloc(root_slots ? root_slots : 1, sizeof *roots));
}

static void *my_allocate(size_t references, size_t data) {
  size_t words = 1 + references + data;
  if (words > capacity - top) return NULL;
  object *o = memset(heap + top, 0, words * sizeof *heap);
  o->references = (uint16_t)references;
  o->data = (uint16_t)data;
  top += words;
  return o;
}

static word *data_of(object *o) { return o->fields + o->references; }
static void my_set_reference(void *o, size_t index, void *target) { ((object *)o)->fields[index] = (uintptr_t)target; }
static void *my_get_reference(void *o, size_t index) { return (void *)(uintptr_t)((object *)o)->fields[index]; }
static void my_set_data(void *o, size_t index, uint64_t value) { data_of(o)[index] = value; }
static uint64_t my_get_data(void *o, size_t index) { return data_of(o)[index]; }

static void my_register(size_t index) {
  registered = checked(realloc(registered, (registered_count + 1) * sizeof *registered));
  registered[registered_count++].slot = &roots[index];
}

static void my_set_root(size_t index, void *target) {
  if (index == root_count) my_register(root_count++);
  roots[index] = target;
}

static void *my_get_root(size_t index) { return roots[index]; }

/* It comes from the address, so it has to be stored before the object moves. */
static uint64_t my_hash(void *pointer) {
  object *o = pointer;
  if (!o->hash) o->hash = (uint32_t)(offset_of(o) * 2654435761u) | 1;
  return o->hash;
}

static void mark(object *o) {
  if (!o || is_marked(offset_of(o))) return;
  for (size_t at = offset_of(o), end = at + words_of(o); at < end; at++) stripes[at / 64].marks |= (word)1 << at % 64;
  stack[depth++] = o;
}

static object *new_address(const object *o) {
  if (!o) return NULL;
  size_t at = offset_of(o);
  const stripe *s = &stripes[at / 64];
  return (object *)(heap + s->live_before + count_bits(s->marks & (((word)1 << at % 64) - 1)));
}

static void my_collect(void) {
  size_t stripe_count = top / 64 + 1, live = 0;
  stripes = checked(calloc(stripe_count, sizeof *stripes));
  stack = checked(malloc((top + 1) * sizeof *stack));

  for (size_t i = 0; i < registered_count; i++) mark(*registered[i].slot);
  while (depth > 0) {
    object *o = stack[--depth];
    for (size_t i = 0; i < o->references; i++) mark(my_get_reference(o, i));
  }
  for (size_t i = 0; i < stripe_count; i++) {
    stripes[i].live_before = live;
    live += count_bits(stripes[i].marks);
  }

  /* Two passes, or a slot that is registered twice would be relocated twice. */
  for (size_t i = 0; i < registered_count; i++) registered[i].new_value = new_address(*registered[i].slot);
  for (size_t i = 0; i < registered_count; i++) *registered[i].slot = registered[i].new_value;

  for (size_t at = 0, words; at < top; at += words) {
    object *o = (object *)(heap + at);
    words = words_of(o);
    if (!is_marked(at)) continue;
    for (size_t i = 0; i < o->references; i++) my_set_reference(o, i, new_address(my_get_reference(o, i)));
    memmove(new_address(o), o, words * sizeof *heap);
  }
  top = live;
  free(stripes);
  free(stack);
}

int main(void) {
  ho_subject subject = {
      .kind = "compactor",
      .name = "my-compactor",
      .limits = "max-references 40; max-data 300; data-bits 64",
      .reset = my_reset, /* optional: without it, each case gets a new process */
      .plan = my_plan,   /* optional, like .register_again and .hash */
      .allocate = my_allocate,
      .set_reference = my_set_reference,
      .get_reference = my_get_reference,
      .set_data = my_set_data,
      .get_data = my_get_data,
      .set_root = my_set_root,
      .get_root = my_get_root,
      .register_again = my_register,
      .hash = my_hash,
      .collect = my_collect,
  };
  return ho_serve(&subject);
}
