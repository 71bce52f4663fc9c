/*
 * A first-fit allocator with the whole interface, and one fault for each rule. The variable FAULT names the one that
 * is switched on. -DPREFIX= gives the functions libc's names, and -DSERVE adds a main for the oracle.
 */
#ifdef SERVE
#include "heap_oracle.h"
#endif
#include <errno.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#ifndef PREFIX
#define PREFIX my_
#endif
#define JOIN(left, right) left##right
#define WITH(prefix, name) JOIN(prefix, name)
#define OUR(name) WITH(PREFIX, name)

typedef struct {
  size_t bytes; /* with this header */
  uint32_t is_used, depth;
} __attribute__((aligned(16))) header;

static header own[(1 << 18) / sizeof(header)], *first, *end;
static size_t used, requests;
static uint32_t depth;

static int has(const char *fault) {
  static const char *chosen;
  if (!chosen) chosen = getenv("FAULT") ? getenv("FAULT") : "";
  return strcmp(chosen, fault) == 0;
}

static header *after(header *block) { return (header *)((char *)block + block->bytes); }

int OUR(use_arena)(void *memory, size_t bytes) {
  first = (header *)(((uintptr_t)memory + 15) / 16 * 16);
  end = (header *)(((uintptr_t)memory + bytes) / 16 * 16);
  if (has("guard")) ((char *)memory)[bytes] = 0;
  if (has("outside")) end += 4;
  *first = (header){(size_t)((char *)end - (char *)first), 0, 0};
  return 1;
}

static void split(header *block, size_t bytes) {
  if (bytes == 0 || bytes == block->bytes) return;
  *(header *)((char *)block + bytes) = (header){block->bytes - bytes, 0, 0};
  block->bytes = bytes;
}

void *OUR(aligned_alloc)(size_t alignment, size_t size) {
  if (!first) OUR(use_arena)(own, sizeof own);
  if (has("crash") && size == 77) abort();
  while (has("hang") && size == 77) pause();
  if (size > 1 << 24 && !has("wrap")) return NULL;
  if (has("counter") && ++requests == 3000) return first + 1;
  if (has("empty") && size == 0) return first;
  if (has("asked") && alignment > 64) alignment = 64;
  size_t bytes = sizeof(header) + (size + (has("short") ? 14 : 15)) / 16 * 16;
  for (header *block = first; block < end; block = after(block)) {
    if (block->is_used) continue;
    while (after(block) < end && !after(block)->is_used && !(has("merge") && after(block)->bytes == 48)) block->bytes += after(block)->bytes;
    size_t gap = -(uintptr_t)(block + 1) % alignment;
    if (bytes > block->bytes || gap > block->bytes - bytes) continue;
    if (gap > 0) split(block, gap), block = after(block);
    split(block, bytes);
    block->is_used = 1, block->depth = depth, used += bytes;
    return block + 1;
  }
  return NULL;
}

void *OUR(malloc)(size_t size) {
  if (!has("align") || size != 40) return OUR(aligned_alloc)(16, size);
  char *block = OUR(aligned_alloc)(16, 48);
  return block ? block + 8 : NULL;
}

int OUR(posix_memalign)(void **block, size_t alignment, size_t size) {
  *block = OUR(aligned_alloc)(has("posix") ? 16 : alignment, size);
  return *block ? 0 : ENOMEM;
}

static header *header_of(void *handle) { return (header *)((uintptr_t)handle / 16 * 16) - 1; }

size_t OUR(malloc_usable_size)(void *handle) {
  return handle == first ? 0 : (size_t)((char *)after(header_of(handle)) - (char *)handle);
}

void OUR(free)(void *handle) {
  if (!handle || handle == first) return;
  header *block = header_of(handle);
  if (has("scribble") && after(block) < end && after(block)->is_used && after(block)->bytes > 16) *(char *)(after(block) + 1) = 0;
  if (has("overlap") && after(block) < end && after(block)->is_used) block->bytes += after(block)->bytes;
  if (!has("remains") || block->bytes != 48) used -= block->bytes * (has("undercount") && used >= 2 * block->bytes ? 2 : 1);
  block->is_used = has("leak") && block->bytes == 48;
}

void OUR(free_sized)(void *handle, size_t size, size_t alignment) {
  if (size > OUR(malloc_usable_size)(handle) || (alignment && (uintptr_t)handle % alignment)) abort();
  OUR(free)(handle);
}

void *OUR(realloc_sized)(void *handle, size_t old_size, size_t alignment, size_t size) {
  void *moved = OUR(aligned_alloc)(alignment > 16 && !has("realign") ? alignment : 16, size);
  if (!moved) return NULL;
  if (has("copy")) old_size = old_size / 8 * 8;
  memcpy(moved, handle, old_size < size ? old_size : size);
  OUR(free)(handle);
  return moved;
}

void *OUR(realloc)(void *handle, size_t size) {
  if (!handle) return OUR(malloc)(size);
  return OUR(realloc_sized)(handle, OUR(malloc_usable_size)(handle) - has("copy"), 0, size);
}

void *OUR(calloc)(size_t count, size_t each) {
  if (each && count > SIZE_MAX / each && !has("overflow")) return NULL;
  void *block = OUR(malloc)(count * each);
  return block && !has("zeros") ? memset(block, 0, count * each) : block;
}

uintptr_t OUR(arena_mark)(void) { return ++depth; }

void OUR(arena_rewind)(uintptr_t mark) {
  for (header *block = first; block < end; block = after(block))
    if (block->is_used && block->depth + (has("rewind") && mark > 1) >= mark) OUR(free)(block + 1);
  depth = mark > 0 ? (uint32_t)mark - 1 : 0;
}

void OUR(arena_reset)(void) { OUR(arena_rewind)(0); }
size_t OUR(used_bytes)(void) { return used; }
void OUR(maintain)(unsigned choice) { used += has("integrity") && choice % 2; }

int OUR(check_integrity)(void) {
  size_t sum = 0;
  for (header *block = first; block < end; block = after(block)) sum += block->is_used ? block->bytes : 0;
  return sum == used || !has("integrity");
}

#ifdef SERVE
int main(int count, char **words) {
  ho_subject subject = {
      .name = "faulty", .malloc = my_malloc, .free = my_free, .realloc = my_realloc, .calloc = my_calloc,
      .aligned_alloc = my_aligned_alloc, .free_sized = my_free_sized, .realloc_sized = my_realloc_sized,
      .check_integrity = my_check_integrity, .maintain = my_maintain, .arena_reset = my_arena_reset,
      .arena_mark = my_arena_mark, .arena_rewind = my_arena_rewind,
      .limits = "min-size 0; size-bits 64; alignment 16; distinct-empty-blocks true",
  };
  const char *more = count > 1 ? words[1] : "";
  if (strcmp(more, "gauge") == 0) subject.used_bytes = my_used_bytes;
  if (strcmp(more, "usable") == 0) subject.usable_size = my_malloc_usable_size;
  if (strcmp(more, "arena") == 0) subject.use_arena = my_use_arena;
  if (strcmp(more, "coalesces") == 0) subject.limits = "coalesces true; capacity-bytes 262144";
  return ho_serve(&subject);
}
#endif
