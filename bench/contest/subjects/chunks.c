/* An arena of chunks from malloc that grow, with marks, a cache of spare chunks, and a last block that grows in place. */
#include "heap_oracle.h"

enum { FIRST_CHUNK = 1024, LARGEST_CHUNK = 1 << 16, SPARES = 4, BUDGET = 8 << 20 };

/* A position counts the room of all earlier chunks, so that one number can be a mark. */
typedef struct chunk {
  struct chunk *previous;
  size_t position, room, top;
  unsigned char bytes[];
} chunk;

static chunk *current, *spares[SPARES];
static unsigned spare_count;
static unsigned char *last; /* the newest block, unless a mark was taken since */

static uintptr_t position(void) { return current ? current->position + current->top : 0; }
static size_t padding(size_t alignment) { return -(uintptr_t)(current->bytes + current->top) & (alignment - 1); }

static int grow(size_t least) {
  size_t start = current ? current->position + current->room : 0;
  size_t room = !current ? FIRST_CHUNK : current->room < LARGEST_CHUNK / 2 ? 2 * current->room : LARGEST_CHUNK;
  if (room < least) room = least;
  if (start + room > BUDGET) return 0;
  chunk *c = NULL;
  for (unsigned index = 0; index < spare_count && !c; index++)
    if (spares[index]->room == room) c = spares[index], spares[index] = spares[--spare_count];
  if (!c && !(c = malloc(sizeof *c + room))) return 0;
  *c = (chunk){.previous = current, .position = start, .room = room};
  current = c;
  return 1;
}

static void *chunks_aligned_alloc(size_t alignment, size_t size) {
  if (size > BUDGET) return NULL;
  if (alignment < 8) alignment = 8;
  if (!current || padding(alignment) + size > current->room - current->top)
    if (!grow(size + alignment)) return NULL;
  current->top += padding(alignment);
  last = current->bytes + current->top;
  current->top += size;
  return last;
}

static void *chunks_malloc(size_t size) { return chunks_aligned_alloc(8, size); }

static void *chunks_calloc(size_t count, size_t size) {
  if (size && count > BUDGET / size) return NULL;
  void *block = chunks_malloc(count * size);
  return block ? memset(block, 0, count * size) : NULL;
}

static void *chunks_realloc_sized(void *block, size_t old_size, size_t alignment, size_t size) {
  if (block == last && size <= (size_t)(current->bytes + current->room - last)) {
    current->top = last - current->bytes + size;
    return block;
  }
  if (size <= old_size) return block;
  void *moved = chunks_aligned_alloc(alignment, size);
  return moved ? memcpy(moved, block, old_size) : NULL;
}

static uintptr_t chunks_mark(void) {
  last = NULL;
  return position();
}

static void chunks_rewind(uintptr_t mark) {
  while (current && current->position >= mark) {
    chunk *c = current;
    current = c->previous;
    if (spare_count < SPARES && c->room <= LARGEST_CHUNK) spares[spare_count++] = c;
    else free(c);
  }
  if (current) current->top = mark - current->position;
  last = NULL;
}

static void chunks_maintain(unsigned choice) {
  while (spare_count > choice % SPARES) free(spares[--spare_count]);
}

static void chunks_clear(void) { chunks_rewind(0); }
static void chunks_reset(void) { chunks_clear(), chunks_maintain(0); }

int main(void) {
  ho_subject subject = {
      .kind = "arena",
      .name = "chunks",
      .limits = "max-size 1048576; refuses-oversize true; alignment 8; max-alignment 4096; capacity-bytes 8388608",
      .reset = chunks_reset,
      .malloc = chunks_malloc,
      .calloc = chunks_calloc,
      .aligned_alloc = chunks_aligned_alloc,
      .realloc_sized = chunks_realloc_sized,
      .arena_reset = chunks_clear,
      .arena_mark = chunks_mark,
      .arena_rewind = chunks_rewind,
      .maintain = chunks_maintain,
  };
  return ho_serve(&subject);
}
