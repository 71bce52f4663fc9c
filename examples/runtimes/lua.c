/*
 * Lua 5.4, through its C API. The argument is the collector's mode: incremental or generational.
 *
 *   cc -O2 -o lua-gc examples/runtimes/lua.c $(pkg-config --cflags --libs lua5.4)
 *   npx heap-oracle check --exec './lua-gc generational'
 */
#include "../c/heap_oracle.h"
#include <lauxlib.h>

enum { ROOTS = 32, HEAP_BYTES = 4 << 20 };
enum { ARRAY, HASH_TABLE, USERDATA, WEAK, EPHEMERON };

static lua_State *L, *roots; /* the roots are the stack of a coroutine */
static size_t used;
static uint32_t id_to_tag;
static int is_generational;

/* Each block has its object's id in front. When Lua makes an object, it passes the type as the old size. */
static void *reallocate(void *unused, void *block, size_t old_size, size_t size) {
  (void)unused;
  uint32_t *tag = block ? (uint32_t *)block - 4 : NULL;
  if (id_to_tag && size > 0 && used + size > HEAP_BYTES) return NULL; /* only a new object is ever refused */
  used += size - (block ? old_size : 0);
  if (size == 0) {
    if (tag && *tag) ho_freed_id(*tag);
    return free(tag), NULL;
  }
  tag = realloc(tag, size + 16);
  if (!block) *tag = 0;
  if (!block && (old_size == LUA_TTABLE || old_size == LUA_TUSERDATA)) *tag = id_to_tag, id_to_tag = 0;
  return tag + 4;
}

static void push(uint32_t root) { root == HO_NULL ? lua_pushnil(roots) : lua_pushvalue(roots, root + 1), lua_xmove(roots, L, 1); }
static void pop_into(uint32_t root) { lua_xmove(L, roots, 1), lua_replace(roots, root + 1), lua_settop(L, 0); }

/* Words have the odd slots of the object at index 1, and references the even ones. */
static void get(int slot) { lua_istable(L, 1) ? lua_rawgeti(L, 1, slot) : lua_getiuservalue(L, 1, slot); }
static void set(int slot) { lua_istable(L, 1) ? lua_rawseti(L, 1, slot) : (void)lua_setiuservalue(L, 1, slot); }

static int new_object(lua_State *L) {
  int id = lua_tointeger(L, 1), slots = lua_tointeger(L, 2), type = lua_tointeger(L, 3);
  lua_settop(L, 0);
  id_to_tag = id;
  if (type == USERDATA) lua_newuserdatauv(L, 0, slots);
  else lua_createtable(L, type == ARRAY ? slots : 0, 0);
  if (type >= WEAK) luaL_setmetatable(L, type == WEAK ? "v" : "k");
  lua_pushinteger(L, id), set(1);
  return 1;
}

/* Leaves the object on the stack. Before Lua gives up, it runs an emergency collection. */
static int make(uint32_t id, int slots, int type) {
  lua_pushcfunction(L, new_object), lua_pushinteger(L, id), lua_pushinteger(L, slots), lua_pushinteger(L, type);
  int status = lua_pcall(L, 3, 1, 0);
  id_to_tag = 0;
  if (status != LUA_OK) lua_settop(L, 0);
  return status == LUA_OK;
}

static int allocate(uint32_t root, uint32_t id, uint32_t references, uint32_t words, uint32_t variant) {
  return make(id, 2 * (references > words ? references : words), variant) && (pop_into(root), 1);
}
static int allocate_weak(uint32_t root, uint32_t id, uint32_t target) {
  return make(id, 0, WEAK) && (push(target), set(2), pop_into(root), 1);
}
static int allocate_ephemeron(uint32_t root, uint32_t id, uint32_t key, uint32_t value) {
  return make(id, 0, EPHEMERON) && (push(key), push(value), lua_rawset(L, 1), pop_into(root), 1);
}

static void copy(uint32_t to, uint32_t from) { push(from), pop_into(to); }
static void store(uint32_t root, uint32_t index, uint32_t from) { push(root), push(from), set(2 * index + 2), lua_settop(L, 0); }
static void load(uint32_t to, uint32_t root, uint32_t index) { push(root), get(2 * index + 2), pop_into(to); }
static void deref(uint32_t to, uint32_t root) { load(to, root, 0); }
static void lookup(uint32_t to, uint32_t root, uint32_t key) { push(root), push(key), lua_rawget(L, 1), pop_into(to); }
static void write_word(uint32_t root, uint32_t index, uint32_t value) {
  push(root), lua_pushinteger(L, value), set(2 * index + 1), lua_settop(L, 0);
}
static int64_t read_word(uint32_t root, uint32_t index) {
  if (lua_isnil(roots, root + 1)) return -1;
  push(root), get(2 * index + 1);
  int64_t word = lua_tointeger(L, -1); /* 0 for nil */
  return lua_settop(L, 0), word;
}

static int finalize(lua_State *state) {
  lua_istable(state, 1) ? lua_rawgeti(state, 1, 1) : lua_getiuservalue(state, 1, 1);
  return ho_finalized_id(lua_tointeger(state, -1)), 0;
}
static void set_finalizer(uint32_t root) { push(root), luaL_setmetatable(L, "finalized"), lua_settop(L, 0); }

static void collect(void) { lua_gc(L, LUA_GCCOLLECT); }
static void minor_collection(void) { lua_gc(L, LUA_GCSTEP, 0); }
static void step(uint32_t work) {
  while (work-- && !lua_gc(L, LUA_GCSTEP, 0)) continue;
}

/* Lua never moves an object, and hashes it by its address. */
static void stay(uint32_t root) { (void)root; }
static uint64_t address(uint32_t root) { return (uintptr_t)lua_topointer(roots, root + 1); }
static size_t used_bytes(void) { return (size_t)lua_gc(L, LUA_GCCOUNT) * 1024 + lua_gc(L, LUA_GCCOUNTB); }

static void reset(void) {
  if (L) lua_close(L);
  L = lua_newstate(reallocate, NULL);
  roots = lua_newthread(L), luaL_ref(L, LUA_REGISTRYINDEX);
  lua_checkstack(roots, ROOTS + 1), lua_settop(roots, ROOTS);
  luaL_newmetatable(L, "v"), lua_pushstring(L, "v"), lua_setfield(L, -2, "__mode");
  luaL_newmetatable(L, "k"), lua_pushstring(L, "k"), lua_setfield(L, -2, "__mode");
  luaL_newmetatable(L, "finalized"), lua_pushcfunction(L, finalize), lua_setfield(L, -2, "__gc");
  lua_settop(L, 0);
  /* With steps of the usual size, one step would be a whole cycle of a small heap. */
  is_generational ? lua_gc(L, LUA_GCGEN, 0, 0) : lua_gc(L, LUA_GCINC, 0, 4, 4);
}

int main(int count, char **arguments) {
  is_generational = count == 2 && strcmp(arguments[1], "generational") == 0;
  if (!is_generational && (count != 2 || strcmp(arguments[1], "incremental") != 0))
    return fprintf(stderr, "usage: %s incremental|generational\n", arguments[0]), 2;
  reset();
  ho_gc gc = {
      .name = is_generational ? "lua-generational" : "lua-incremental",
      .limits = "max-roots 32; variants 3; reclaims all; reclaims-within 1",
      .reset = reset, .allocate = allocate, .copy = copy, .store = store, .load = load,
      .write = write_word, .read = read_word, .collect = collect,
      .minor = is_generational ? minor_collection : NULL, .step = is_generational ? NULL : step,
      .allocate_weak = allocate_weak, .deref = deref, .allocate_ephemeron = allocate_ephemeron, .lookup = lookup,
      .set_finalizer = set_finalizer, .pin = stay, .unpin = stay, .address = address, .hash = address,
      .used_bytes = used_bytes,
  };
  return ho_serve_gc(&gc);
}
