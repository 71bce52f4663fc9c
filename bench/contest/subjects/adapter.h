/* What the collectors' adapters share. Each defines `object`, `roots`, `words_of` and `fields` first. */
static object *held(uint32_t root) { return root == HO_NULL ? NULL : roots[root]; }
static void gc_copy(uint32_t to, uint32_t from) { roots[to] = held(from); }
static void gc_load(uint32_t to, uint32_t root, uint32_t index) { roots[to] = roots[root]->fields[index]; }
static void gc_write(uint32_t root, uint32_t index, uint32_t value) { words_of(roots[root])[index] = value; }
static int64_t gc_read(uint32_t root, uint32_t index) { return roots[root] ? (int64_t)words_of(roots[root])[index] : -1; }

static int give(uint32_t root, uint32_t id, object *o) {
  if (o) words_of(roots[root] = o)[0] = id;
  return o != NULL;
}
