/* A stress loop for any ho_gc, with a shadow graph. It takes weak references to one object to be cleared together. */
#include "rivals.h"

enum { NODES = 1 << 18, CELLS = 1 << 22, PLAIN = 0, WEAK, EPHEMERON };

/* `cells` holds the references, as ids with 0 for null, and then the words. */
typedef struct {
  uint32_t type, references, words, *cells, target, value, reached, compared;
  uint8_t has_finalizer, is_finalized, is_freed, has_hash;
  uint64_t hash;
} node;

static ho_gc g;
static node nodes[NODES];
static uint32_t cells[CELLS], queue[NODES], held[1024], pinned[1024], count, cell_count, queued, epoch, reports_frees;
static uint64_t addresses[1024];
static size_t all_roots, roots, most_references, most_words, variants, within;

void ho_freed_id(uint32_t id) { CHECK(id <= count && !nodes[id].is_freed), nodes[id].is_freed = reports_frees = 1; }
void ho_finalized_id(uint32_t id) { CHECK(id <= count && nodes[id].has_finalizer && !nodes[id].is_finalized++); }

static void reach(uint32_t id) {
  if (id && nodes[id].reached != epoch) nodes[id].reached = epoch, queue[queued++] = id;
}

static void find_reachable(void) {
  epoch++, queued = 0;
  for (size_t root = 0; root < roots; root++) reach(held[root]);
  for (uint32_t done = 0; done < queued;) {
    for (; done < queued; done++)
      for (uint32_t index = 0; index < nodes[queue[done]].references; index++) reach(nodes[queue[done]].cells[index]);
    for (uint32_t at = 0; at < done; at++)
      if (nodes[queue[at]].type == EPHEMERON && nodes[nodes[queue[at]].target].reached == epoch) reach(nodes[queue[at]].value);
  }
}

static void expect(uint32_t root, uint32_t id) {
  CHECK(g.read(root, 0) == (id ? (int64_t)id : -1) && !nodes[id].is_freed && !nodes[id].is_finalized);
  if (nodes[id].has_hash) CHECK(g.hash(root) == nodes[id].hash);
}

/* Walks the real graph with the spare roots as a stack. A last reference takes its holder's place, for long lists. */
static void compare(uint32_t root, uint32_t id, int is_collected) {
  for (node *n; expect(root, id), id && (n = &nodes[id])->compared != epoch;) {
    n->compared = epoch;
    for (uint32_t index = 1; index < n->words; index++) CHECK(g.read(root, index) == n->cells[n->references + index]);
    if (n->type == WEAK) {
      g.deref(root, root);
      if (nodes[n->target].reached != epoch && (is_collected || g.read(root, 0) < 0)) n->target = 0;
      return expect(root, n->target);
    }
    uint32_t last = n->references;
    while (last && !n->cells[last - 1]) last--;
    for (uint32_t index = 0; index < n->references && root + 1 < all_roots; index++)
      if (index + 1 != last) g.load(root + 1, root, index), compare(root + 1, n->cells[index], is_collected);
    if (!last) return;
    g.load(root, root, last - 1), id = n->cells[last - 1];
  }
}

static void audit(int is_collected) {
  for (size_t round = 0; is_collected && round < 2 * within; round++) steps++, g.collect();
  find_reachable();
  for (size_t root = 0; root < roots; root++) {
    CHECK(!pinned[root] || g.address(root) == addresses[root]);
    if (roots == all_roots) expect(root, held[root]);
    else g.copy(roots, root), compare(roots, held[root], is_collected);
  }
  for (size_t root = roots; root < all_roots; root++) g.copy(root, HO_NULL);
  for (node *n = nodes + 1; n <= nodes + count; n++)
    if (n->reached == epoch) CHECK(!n->is_freed && !n->is_finalized);
    else if (is_collected) CHECK(n->is_finalized == n->has_finalizer && (n->is_freed || !reports_frees || n->type));
}

static int make(uint32_t root, node n, uint32_t variant, uint32_t a, uint32_t b) {
  if (count + 1 == NODES || cell_count + n.references + n.words > CELLS) return 0;
  uint32_t id = count + 1;
  steps++;
  if (!(n.type == WEAK ? g.allocate_weak(root, id, a) : n.type ? g.allocate_ephemeron(root, id, a, b) : g.allocate(root, id, n.references, n.words, variant)))
    return expect(root, held[root]), 0;
  n.cells = memset(cells + cell_count, 0, 4 * (n.references + n.words)), cell_count += n.references + n.words;
  return nodes[held[root] = ++count] = n, 1;
}

static void store(uint32_t root, uint32_t index, uint32_t from) { steps++, g.store(root, index, from), nodes[held[root]].cells[index] = held[from]; }
static void copy(uint32_t to, uint32_t from) { steps++, g.copy(to, from), held[to] = from == HO_NULL ? 0 : held[from]; }
static uint32_t pick_length(size_t most) { return pick(8) || most < 4 ? pick(most < 4 ? most + 1 : 4) : pick(most + 1); }

static void operate(size_t calm) {
  uint32_t choice = pick(32), to = pick(roots), a = pick(roots), b = pick(roots);
  node *n = &nodes[held[a]];
  int is_plain = held[a] && n->type == PLAIN;
  if (pinned[to]) {
    if (choice < 4) steps++, CHECK(g.address(to) == addresses[to]), g.unpin(to), pinned[to] = 0;
  } else if (choice < 7) {
    node fresh = {.references = pick_length(most_references), .words = 1 + pick_length(most_words - 1)};
    uint32_t variant = pick(variants), is_list = fresh.references && to != a && !pinned[a] && pick(64) == 1;
    for (size_t left = is_list ? 1 + pick(1 << pick(12)) : 1; left-- && make(to, fresh, variant, 0, 0) && is_list;)
      store(to, fresh.references - 1, a), copy(a, to);
  } else if (choice < 14 && n->references) store(a, pick(n->references), b);
  else if (choice < 19 && n->references) {
    uint32_t index = pick(n->references);
    for (uint32_t tries = n->references; --tries && !n->cells[index];) index = (index + 1) % n->references;
    steps++, g.load(to, a, index), expect(to, held[to] = n->cells[index]);
  } else if (choice < 19 && n->type == WEAK) {
    steps++, g.deref(to, a);
    if (n->target && g.read(to, 0) < 0) find_reachable(), CHECK(nodes[n->target].reached != epoch), n->target = 0;
    expect(to, held[to] = n->target);
  } else if (choice < 19 && n->type == EPHEMERON) {
    for (uint32_t key = 0; key < roots; key++)
      if (held[key] == n->target) return steps++, g.lookup(to, a, key), expect(to, held[to] = n->value);
  } else if (choice == 19 && n->words > 1) {
    uint32_t index = 1 + pick(n->words - 1);
    steps++, g.write(a, index, n->cells[n->references + index] = pick(1 << 30));
  } else if (choice == 20) copy(to, pick(2) ? a : HO_NULL);
  else if (choice == 21 && held[a] && g.allocate_weak) make(to, (node){.type = WEAK, .words = 1, .target = held[a]}, 0, a, 0);
  else if (choice == 22 && held[a] && held[b] && g.allocate_ephemeron) make(to, (node){.type = EPHEMERON, .words = 1, .target = held[a], .value = held[b]}, 0, a, b);
  else if (choice == 23 && is_plain && g.set_finalizer && !n->has_finalizer) steps++, n->has_finalizer = 1, g.set_finalizer(a);
  else if (choice == 24 && is_plain && g.hash) steps++, expect(a, held[a]), n->hash = g.hash(a), n->has_hash = 1;
  else if (choice == 25 && is_plain && g.pin) {
    for (uint32_t root = 0; root < roots; root++)
      if (pinned[root] == held[a]) return;
    steps++, g.pin(a), pinned[a] = held[a], addresses[a] = g.address(a);
  } else if (choice >= 26 && choice < 29 && g.step) steps++, g.step(1 + pick(1 << pick(7)));
  else if (choice >= 26 && choice < 29 && g.minor && !pick(calm)) steps++, g.minor();
  else if (choice == 29 && !pick(4 * calm)) steps++, g.collect();
  else if (choice == 30 && !pick(4 * calm)) audit(pick(4) == 1);
  else steps++, expect(a, held[a]);
}

static void gc_episode(void) {
  count = cell_count = reports_frees = 0, g.reset();
  memset(held, 0, sizeof held), memset(pinned, 0, sizeof pinned);
  roots = 2 + pick(pick(4) == 1 ? all_roots - 1 : all_roots / 4);
  for (size_t calm = 1 << pick(8); has_more();) operate(calm);
  audit(0), audit(1);
  for (size_t root = 0; root < roots; root++) pinned[root] ? g.unpin(root) : (void)0, pinned[root] = 0, copy(root, HO_NULL);
  audit(1);
  CHECK((!g.used_bytes || !g.used_bytes()) && (!g.used_blocks || !g.used_blocks()));
}

int ho_serve_gc(const ho_gc *gc) {
  g = *gc, episode = gc_episode;
  all_roots = limit(g.limits, "max-roots", 16), variants = limit(g.limits, "variants", 1), within = limit(g.limits, "reclaims-within", 2);
  most_references = limit(g.limits, "max-references", 64), most_words = limit(g.limits, "max-data", 64);
  return 0;
}
