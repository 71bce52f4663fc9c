/*
 * The pools of the Apache Portable Runtime. A mark is a subpool.
 *
 *   cc -O1 -o apr-pools apr-pools.c $(pkg-config --cflags --libs apr-1)
 *   npx heap-oracle check --exec ./apr-pools
 */
#include "heap_oracle.h"

#include <apr_general.h>
#include <apr_pools.h>

static apr_pool_t *root, *current;

static void *allocate(size_t size) { return apr_palloc(current, size); }

static uintptr_t open_subpool(void) {
  if (apr_pool_create(&current, current) != APR_SUCCESS) abort();
  return (uintptr_t)current;
}

/* The pools below it go with it. */
static void destroy_subpool(uintptr_t subpool) {
  current = apr_pool_parent_get((apr_pool_t *)subpool);
  apr_pool_destroy((apr_pool_t *)subpool);
}

static void clear(void) { apr_pool_clear(current = root); }

/* How much of its free memory it keeps must make no difference to live blocks. 0 is all. */
static void set_most_kept(unsigned choice) { apr_allocator_max_free_set(apr_pool_allocator_get(root), choice % 64 * 4096); }

int main(void) {
  ho_subject subject = {
      .kind = "arena",
      .name = "apr-pools",
      .limits = "min-size 0; max-size 100000; alignment 8; page-bytes 4096",
      .malloc = allocate,
      .arena_mark = open_subpool,
      .arena_rewind = destroy_subpool,
      .arena_reset = clear,
      .maintain = set_most_kept,
  };
  if (apr_initialize() != APR_SUCCESS || apr_pool_create(&root, NULL) != APR_SUCCESS) return 1;
  current = root;
  return ho_serve(&subject);
}
