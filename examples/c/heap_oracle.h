/*
 * heap_oracle.h: lets heap-oracle check an allocator or a collector that is written in C or C++. MIT licence.
 *
 * Fill in an ho_subject with the callbacks that you have, and return ho_serve(&subject) from main; for a garbage
 * collector, an ho_gc and ho_serve_gc. Include this file in one source file only. It needs POSIX, and it never calls
 * malloc, so it works beside a library that replaces it. Whatever your code prints goes to stderr, and is shown with a
 * violation. Define these before including it, if you need them:
 *
 *   HEAP_ORACLE_THREADS      to check threads. Link with -pthread. With glibc 2.34 or later, "thread-safe true" needs neither.
 *   HEAP_ORACLE_NO_COVERAGE  if you define the callbacks of -fsanitize-coverage, or pthread_mutex_lock, yourself.
 *   HEAP_ORACLE_NO_FORK      if a copy of your process made by fork() after its set-up is not as good as a new one.
 *
 * Build with -fsanitize-coverage=trace-pc,trace-cmp (gcc 12, clang 13 or later), and the search is guided by your code.
 */
#ifndef HEAP_ORACLE_H
#define HEAP_ORACLE_H

#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stddef.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/time.h>
#include <sys/wait.h>
#include <unistd.h>
#if defined(HEAP_ORACLE_THREADS) || __GLIBC__ * 1000 + __GLIBC_MINOR__ >= 2034
#define HO_HAS_THREADS 1
#include <poll.h>
#include <pthread.h>
#include <sched.h>
#endif

typedef struct {
  const char *kind;   /* "allocator", "arena", "compact-fit", "short-term", "regions" or "compactor" */
  const char *name;
  const char *limits; /* such as "max-size 4096; alignment 16; coalesces true" or "shape 2 0; nullable false" */

  /* Makes everything as new. Without it, each case gets a process of its own. */
  void (*reset)(void);

  /* A handle is what malloc returned. NULL is a refusal, which is always allowed. */
  void *(*malloc)(size_t size);
  void (*free)(void *handle);
  void *(*realloc)(void *handle, size_t size);
  size_t (*usable_size)(void *handle);
  size_t (*used_bytes)(void);
  size_t (*used_blocks)(void);

  /* Compact-fit. size_class returns 0 for a size that has no class. */
  void *(*dereference)(void *handle);
  int (*size_class)(size_t size, size_t *block_bytes, size_t *blocks_per_page);
  size_t (*page_of)(void *address);
  size_t (*pages_in_use)(void);

  /* Short-term memory. Clock 0 is the base clock. A callback that makes a number returns a negative one to refuse. */
  void (*refresh)(void *handle, unsigned extension, long clock);
  void (*tick)(long clock);
  void (*collect)(void); /* also the compactor's collection */
  long (*register_clock)(void);
  void (*unregister_clock)(long clock);
  void (*set_finalizer)(void *handle, int veto);

  /* Regions. */
  void *(*malloc_on_clock)(size_t size, long clock);
  long (*create_region)(void);
  void *(*malloc_in_region)(size_t size, long region);
  void (*refresh_region)(long region, unsigned extension, long clock);
  void (*unregister_region)(long region);

  /* Threads. Each callback runs on a real thread, one at a time; start_thread is the first thing that a new one does. */
  void (*start_thread)(void);
  void (*block_thread)(void);
  void (*resume_thread)(void);
  void (*end_thread)(void);
  void (*global_refresh)(void *handle, unsigned extension);
  void (*global_refresh_region)(long region, unsigned extension);
  void (*global_tick)(void);

  /* A sliding compactor. plan says what the case will allocate; allocate must not collect. */
  void (*plan)(size_t objects, size_t references, size_t data, size_t roots);
  void *(*allocate)(size_t references, size_t data);
  void (*set_reference)(void *object, size_t index, void *target);
  void *(*get_reference)(void *object, size_t index);
  void (*set_data)(void *object, size_t index, uint64_t value);
  uint64_t (*get_data)(void *object, size_t index);
  void (*set_root)(size_t index, void *target);
  void *(*get_root)(size_t index);
  void (*register_again)(size_t index);
  uint64_t (*hash)(void *object);
  size_t (*allowance)(void);
  int (*written_slots)(void); /* 1: the last collection told ho_wrote of every slot that it wrote. 0: it fell back. */

  /* The rest of an allocator's interface. A sized call is told the alignment that was asked for, or 0. */
  void *(*calloc)(size_t count, size_t size);
  void *(*aligned_alloc)(size_t alignment, size_t size);
  void (*free_sized)(void *handle, size_t size, size_t alignment);
  void *(*realloc_sized)(void *handle, size_t old_size, size_t alignment, size_t size);
  int (*check_integrity)(void);      /* 1: the heap is whole. 0: it is damaged. */
  void (*maintain)(unsigned choice); /* anything that must leave live blocks alone, such as a trim */

  /* Arenas. use_arena starts each case: manage this memory from now on, or return 0 to refuse it. */
  int (*use_arena)(void *memory, size_t bytes);
  void (*arena_reset)(void);
  uintptr_t (*arena_mark)(void);
  void (*arena_rewind)(uintptr_t mark);
} ho_subject;

/* Any garbage collector. Operands are the numbers of roots, and a root named `from` may be HO_NULL. */
#define HO_NULL 0xFFFFFFFFu
typedef struct {
  const char *name;
  const char *limits; /* such as "max-roots 64; max-references 8; reclaims all" */
  void (*reset)(void);

  /* References start as null, word 0 as the id and the other words as 0. An allocation returns 0 to refuse. */
  int (*allocate)(uint32_t root, uint32_t id, uint32_t references, uint32_t words, uint32_t variant);
  void (*copy)(uint32_t to, uint32_t from);
  void (*store)(uint32_t root, uint32_t index, uint32_t from);
  void (*load)(uint32_t to, uint32_t root, uint32_t index);
  void (*write)(uint32_t root, uint32_t index, uint32_t value);
  int64_t (*read)(uint32_t root, uint32_t index); /* -1 if the root is null */
  void (*collect)(void);

  /* Optional. */
  void (*minor)(void);
  void (*step)(uint32_t work);
  int (*allocate_weak)(uint32_t root, uint32_t id, uint32_t target);
  void (*deref)(uint32_t to, uint32_t root);
  int (*allocate_ephemeron)(uint32_t root, uint32_t id, uint32_t key, uint32_t value);
  void (*lookup)(uint32_t to, uint32_t root, uint32_t key);
  void (*set_finalizer)(uint32_t root); /* the finalizer calls ho_finalized_id */
  void (*pin)(uint32_t root);
  void (*unpin)(uint32_t root);
  uint64_t (*address)(uint32_t root);
  uint64_t (*hash)(uint32_t root);
  size_t (*used_blocks)(void);
  size_t (*used_bytes)(void);
} ho_gc;

/* ---- The rest is the adapter. You need only ho_serve, ho_serve_gc and the notices, from ho_freed to ho_wrote_root. ---- */

#ifdef __has_feature
#define HO_HAS(feature) __has_feature(feature)
#else
#define HO_HAS(feature) 0
#endif
#if HO_HAS(address_sanitizer) || defined(__SANITIZE_ADDRESS__)
#include <sanitizer/asan_interface.h>
#define ho_unpoison __asan_unpoison_memory_region
#else
#define ho_unpoison(start, bytes) ((void)0)
#endif
#if HO_HAS(thread_sanitizer) || defined(__SANITIZE_THREAD__)
#define HO_TSAN 1
#else
#define HO_TSAN 0
#endif

/* The adapter is no part of the subject's coverage, and what runs for each of the subject's branches is not sanitized. */
#if defined(__clang__) && __clang_major__ >= 13
#define HO_FN static inline __attribute__((no_sanitize("coverage")))
#define HO_UNSEEN __attribute__((no_sanitize("coverage", "address", "thread", "memory", "undefined")))
#elif !defined(__clang__) && __GNUC__ >= 12
#define HO_FN static inline __attribute__((no_sanitize_coverage))
#define HO_UNSEEN __attribute__((no_sanitize_coverage, no_sanitize("address", "thread", "undefined")))
#else
#define HO_FN static inline
#define HO_UNSEEN
#undef HEAP_ORACLE_NO_COVERAGE
#define HEAP_ORACLE_NO_COVERAGE
#endif

enum { HO_PERIOD = 251, HO_CHUNK = 64 * HO_PERIOD, HO_GUARD = 4096, HO_FENCE = 1 << 16, HO_GUARD_BYTE = 0xFD };
enum { HO_OWN_FAILURE = 113 }; /* an exit status that is not held against the subject */
enum { HO_VALUE, HO_REFUSED, HO_SKIPPED, HO_END, HO_FREED, HO_FINALIZED };

typedef struct {
  void *handle;
  size_t size, room, filled;
  uint32_t alignment, seed;
} ho_slot;

typedef struct {
  uint32_t kind;
  uint64_t value;
} ho_answer;

/* What belongs to one case. */
typedef struct {
  ho_slot *slots;
  size_t slot_count, arena_bytes, arena_room;
  unsigned char *arena, *arena_pages;
} ho_tables;

enum { HO_SITES = 1 << 16, HO_COMPARES = 1 << 14, HO_MOST_NEW_COMPARES = 1024 };

/* A site is a place in the subject's code that reports to us. `seen` has a bit for each magnitude of `hits` in one case. */
typedef struct {
  uint32_t site_count, touched_count, compare_count, wants_compares;
  uint64_t asked;
  struct { uintptr_t pc; uint32_t hits, seen; } sites[HO_SITES];
  uint16_t touched[HO_SITES];
  uint8_t samples[HO_COMPARES];
  struct { uint64_t constant, other, asked; } compares[HO_MOST_NEW_COMPARES];
} ho_coverage;

/* Mapped apart, out of reach of an allocator that overruns its memory, and shared with each forked process. */
typedef struct {
  ho_subject subject;
  ho_gc gc;
  int out, is_listening, is_in_script, is_forked, wants_fork, failed_schedules;
  size_t in_start, in_end, out_length;
  ho_tables tables;
  unsigned char pattern[HO_CHUNK + HO_PERIOD], zeros[HO_CHUNK];
  char input[1 << 16], output[1 << 16];
} ho_state;

static ho_state *ho_;
static ho_coverage *ho_cover;

/* Zeroed pages between two fences that nothing may touch. */
HO_FN void *ho_map(size_t bytes, int sharing) {
  size_t inner = (bytes + HO_FENCE - 1) / HO_FENCE * HO_FENCE;
#ifdef MAP_ANON
  char *pages = (char *)mmap(NULL, inner + 2 * HO_FENCE, PROT_NONE, sharing | MAP_ANON, -1, 0);
#else
  int zero = open("/dev/zero", O_RDWR);
  char *pages = (char *)mmap(NULL, inner + 2 * HO_FENCE, PROT_NONE, sharing, zero, 0);
  close(zero);
#endif
  if (pages == (char *)MAP_FAILED || mprotect(pages + HO_FENCE, inner, PROT_READ | PROT_WRITE) != 0)
    perror("heap_oracle.h has no memory for its own tables"), _exit(HO_OWN_FAILURE);
  return pages + HO_FENCE;
}

HO_FN void ho_unmap(void *pages, size_t bytes) {
  if (pages) munmap((char *)pages - HO_FENCE, (bytes + HO_FENCE - 1) / HO_FENCE * HO_FENCE + 2 * HO_FENCE);
}

HO_FN void ho_flush(void) {
  for (size_t done = 0; done < ho_->out_length;) {
    ssize_t count = (write)(ho_->out, ho_->output + done, ho_->out_length - done);
    if (count < 0 && errno == EINTR) continue;
    if (count <= 0) _exit(0);
    done += (size_t)count;
  }
  ho_->out_length = 0;
}

HO_FN void ho_put(const char *text) {
  for (; *text; text++) {
    if (ho_->out_length == sizeof ho_->output) ho_flush();
    ho_->output[ho_->out_length++] = *text;
  }
}

HO_FN void ho_put_number(uint64_t value) {
  char digits[22] = {0};
  size_t at = sizeof digits - 1;
  do digits[--at] = (char)('0' + value % 10);
  while (value /= 10);
  digits[--at] = ' ';
  ho_put(digits + at);
}

HO_FN void ho_put_record(uint32_t kind, uint64_t value) {
  uint32_t record[3] = {kind, (uint32_t)value, (uint32_t)(value >> 32)};
  if (ho_->out_length + sizeof record > sizeof ho_->output) ho_flush();
  memcpy(ho_->output + ho_->out_length, record, sizeof record);
  ho_->out_length += sizeof record;
}

HO_FN void ho_notice(const char *notice, int count, uint64_t first, uint64_t second) {
  if (!ho_ || !ho_->is_listening) return;
  if (ho_->is_in_script) {
    /* An allocator's script has no use for notices, and its threads must not share the output. */
    if (ho_->gc.allocate) ho_put_record(strcmp(notice, "freed") == 0 ? HO_FREED : HO_FINALIZED, first);
    return;
  }
  ho_put(notice);
  ho_put_number(first);
  if (count == 2) ho_put_number(second);
  ho_put("\n");
}

/* Call these from your hooks. Give the handle that malloc returned; addresses that the oracle does not know are ignored. */
HO_FN void ho_freed(void *handle) { ho_notice("freed", 1, (uintptr_t)handle, 0); }
HO_FN void ho_finalized(void *handle) { ho_notice("finalized", 1, (uintptr_t)handle, 0); }
/* The same for an ho_gc, with an object's id. Call them on the thread that serves, inside one of its callbacks. */
HO_FN void ho_freed_id(uint32_t id) { ho_notice("freed", 1, id, 0); }
HO_FN void ho_finalized_id(uint32_t id) { ho_notice("finalized", 1, id, 0); }
/* Call these as a collection writes a slot. `object` is the address that the slot's owner had before it. */
HO_FN void ho_wrote(void *object, size_t index) { ho_notice("wrote", 2, (uintptr_t)object, index); }
HO_FN void ho_wrote_root(size_t index) { ho_notice("wrote-root", 1, index, 0); }

/* Replies are sent when no request is left to read, so a batch of them costs one write. */
HO_FN char ho_next(void) {
  while (ho_->in_start == ho_->in_end) {
    ho_flush();
    ssize_t count = (read)(0, ho_->input, sizeof ho_->input);
    if (count < 0 && errno == EINTR) continue;
    if (count <= 0) _exit(0);
    ho_->in_start = 0;
    ho_->in_end = (size_t)count;
  }
  return ho_->input[ho_->in_start++];
}

HO_FN void ho_word(char word[32]) {
  size_t length = 0;
  for (char next = ho_next(); next > ' ' || length == 0; next = ho_next())
    if (next > ' ' && length < 31) word[length++] = next;
  word[length] = 0;
}

HO_FN uint32_t ho_split_word(void) {
  uint32_t word = 0;
  for (int shift = 0; shift < 32; shift += 8) word |= (uint32_t)(unsigned char)ho_next() << shift;
  return word;
}

HO_FN uint32_t ho_script_word(void) {
  uint32_t word;
  if (ho_->in_end - ho_->in_start < 4) return ho_split_word();
  memcpy(&word, ho_->input + ho_->in_start, 4), ho_->in_start += 4;
  return word;
}

/* "null" reads as 0. Here and in ho_equals, a call into the C library would cost each forked process a page fault. */
HO_FN uint64_t ho_number(void) {
  char word[32];
  uint64_t value = 0;
  ho_word(word);
  for (const char *digit = word + (*word == '-'); *digit >= '0' && *digit <= '9'; digit++) value = 10 * value + (uint64_t)(*digit - '0');
  return *word == '-' ? 0 - value : value;
}

HO_FN int ho_equals(const char *left, const char *right) {
  while (*left && *left == *right) left++, right++;
  return *left == *right;
}

HO_FN void *ho_pointer(void) { return (void *)(uintptr_t)ho_number(); }

HO_FN void ho_put_pointer(const void *pointer) {
  if (pointer) ho_put_number((uintptr_t)pointer);
  else ho_put(" null");
}

HO_FN int ho_ok(void) { return ho_put("ok\n"), 1; }
HO_FN int ho_ok_number(uint64_t value) { return ho_put("ok"), ho_put_number(value), ho_put("\n"), 1; }
HO_FN int ho_ok_pointer(const void *pointer) { return ho_put("ok"), ho_put_pointer(pointer), ho_put("\n"), 1; }
HO_FN int ho_ok_id(long id) { return id < 0 ? ho_ok_pointer(NULL) : ho_ok_number((uint64_t)id); }

HO_FN void ho_put_limits(const char *limits) {
  while (*(limits += strspn(limits, "; \n"))) {
    if (strncmp(limits, "shape ", 6) != 0) ho_put("limit ");
    for (char letter[2] = {0}; *limits && !strchr(";\n", *limits); ho_put(letter)) letter[0] = *limits++;
    ho_put("\n");
  }
}

/* In the order of their codes in a script, from HO_GC_FIRST on, each with its number of operands. */
enum { HO_GC_FIRST = 64, HO_GC_METHODS = 20 };
static const char *const ho_gc_requests[HO_GC_METHODS] = {
    "5allocate", "2copy", "3store", "3load", "3write", "2read", "0collect", "0minor", "1step", "3allocate-weak", "2deref",
    "4allocate-ephemeron", "3lookup", "1set-finalizer", "1pin", "1unpin", "1address", "1hash", "0used-blocks", "0used-bytes"};

HO_FN void ho_greet(const char *kind, const char *name) {
  const uint16_t one = 1;
  ho_number();
  ho_put("heap-oracle 1 "), ho_put(kind);
  if (name) ho_put("\nname "), ho_put(name);
  ho_put(ho_->is_forked ? "\noffers fork" : "\noffers restart");
  /* Scripts are little-endian. */
  if (*(const char *)&one) ho_put(" script");
#ifndef HEAP_ORACLE_NO_COVERAGE
  ho_put(" coverage");
#endif
#ifdef HO_HAS_THREADS
  ho_put(" threads");
#endif
}

HO_FN int ho_hello_gc(const ho_gc *g) {
  const int has[HO_GC_METHODS] = {
      !!g->allocate, !!g->copy, !!g->store, !!g->load, !!g->write, !!g->read, !!g->collect, !!g->minor, !!g->step,
      !!g->allocate_weak, !!g->deref, !!g->allocate_ephemeron, !!g->lookup, !!g->set_finalizer, !!g->pin, !!g->unpin,
      !!g->address, !!g->hash, !!g->used_blocks, !!g->used_bytes};
  ho_greet("gc", g->name);
  if (g->reset) ho_put(" reset");
  for (int method = 0; method < HO_GC_METHODS; method++)
    if (has[method]) ho_put(" "), ho_put(ho_gc_requests[method] + 1);
  ho_put("\n");
  ho_put_limits(g->limits ? g->limits : "");
  return ho_put("ready\n"), 1;
}

HO_FN int ho_is_kind(const ho_subject *s, const char *kind) { return s->kind && ho_equals(s->kind, kind); }

HO_FN int ho_hello(const ho_subject *s) {
  int is_compactor = ho_is_kind(s, "compactor");
  if (ho_is_kind(s, "gc")) return ho_hello_gc(&ho_->gc);
  ho_greet(s->kind ? s->kind : "allocator", s->name);
  if (!is_compactor) ho_put(" fill verify");
#define HO_OFFER(callback, request) (s->callback ? ho_put(" " request) : (void)0)
#ifdef HEAP_ORACLE_THREADS
  HO_OFFER(start_thread, "start-thread switch-thread"), HO_OFFER(end_thread, "end-thread");
  if (!s->start_thread)
#endif
    HO_OFFER(reset, "reset");
  HO_OFFER(malloc, "malloc"), HO_OFFER(free, "free"), HO_OFFER(realloc, "realloc");
  HO_OFFER(usable_size, "usable-size"), HO_OFFER(used_bytes, "used-bytes"), HO_OFFER(used_blocks, "used-blocks");
  HO_OFFER(dereference, "dereference"), HO_OFFER(size_class, "size-class");
  HO_OFFER(page_of, "page-of"), HO_OFFER(pages_in_use, "pages-in-use");
  HO_OFFER(refresh, "refresh"), HO_OFFER(tick, "tick"), HO_OFFER(collect, "collect");
  HO_OFFER(register_clock, "register-clock"), HO_OFFER(unregister_clock, "unregister-clock");
  HO_OFFER(set_finalizer, "set-finalizer"), HO_OFFER(malloc_on_clock, "malloc-on-clock");
  HO_OFFER(create_region, "create-region"), HO_OFFER(malloc_in_region, "malloc-in-region");
  HO_OFFER(refresh_region, "refresh-region"), HO_OFFER(unregister_region, "unregister-region");
  HO_OFFER(block_thread, "block-thread"), HO_OFFER(resume_thread, "resume-thread");
  HO_OFFER(global_refresh, "global-refresh"), HO_OFFER(global_refresh_region, "global-refresh-region");
  HO_OFFER(global_tick, "global-tick"), HO_OFFER(plan, "plan"), HO_OFFER(allocate, "allocate");
  HO_OFFER(set_reference, "write"), HO_OFFER(get_reference, "read");
  HO_OFFER(set_root, "set-root"), HO_OFFER(get_root, "get-root"), HO_OFFER(register_again, "register-again");
  HO_OFFER(hash, "hash"), HO_OFFER(allowance, "allowance"), HO_OFFER(written_slots, "written-slots");
  HO_OFFER(calloc, "calloc verify-zeros"), HO_OFFER(aligned_alloc, "aligned-alloc");
  HO_OFFER(free_sized, "free-sized"), HO_OFFER(realloc_sized, "realloc-sized");
  HO_OFFER(check_integrity, "check-integrity"), HO_OFFER(maintain, "maintain");
  HO_OFFER(use_arena, "use-arena verify-guards"), HO_OFFER(arena_reset, "arena-reset");
  HO_OFFER(arena_mark, "arena-mark"), HO_OFFER(arena_rewind, "arena-rewind");
#undef HO_OFFER
  if (!is_compactor) ho_put("\nlimit size-bits"), ho_put_number(8 * sizeof(size_t));
  else if (!s->set_data || !s->get_data) ho_put("\nlimit max-data 0");
  ho_put("\n");
  ho_put_limits(s->limits ? s->limits : "");
  return ho_put("ready\n"), 1;
}

#define HO_SOUND (~(uint64_t)0)
enum { HO_FILL, HO_VERIFY, HO_ZEROS };

/* Fills or compares part of a block. Gives the offset of the first wrong byte, or HO_SOUND. */
HO_FN uint64_t ho_bytes(int job, void *handle, uint64_t start, uint64_t end, uint32_t seed) {
  unsigned char *bytes = (unsigned char *)(ho_->subject.dereference ? ho_->subject.dereference(handle) : handle);
  const unsigned char *right = job == HO_ZEROS ? ho_->zeros : ho_->pattern + (seed + start) % HO_PERIOD;
  for (uint64_t at = start; at < end; at += HO_CHUNK) {
    size_t length = end - at < HO_CHUNK ? (size_t)(end - at) : (size_t)HO_CHUNK;
    if (job == HO_FILL) memcpy(bytes + at, right, length);
    else if (memcmp(bytes + at, right, length) != 0) {
      size_t same = 0;
      while (same + 1 < length && bytes[at + same] == right[same]) same++;
      return at + same;
    }
  }
  return HO_SOUND;
}

/* Of a block above 1 MiB, only the two ends. */
HO_FN uint64_t ho_block(int job, const ho_slot *slot, size_t bytes) {
  size_t limit = bytes < slot->room ? bytes : slot->room, head = bytes > 1 << 20 ? (size_t)1 << 15 : bytes;
  uint64_t wrong = ho_bytes(job, slot->handle, 0, head < limit ? head : limit, slot->seed);
  return wrong != HO_SOUND || head == bytes ? wrong : ho_bytes(job, slot->handle, bytes - head, limit, slot->seed);
}

HO_FN void *ho_use_arena(size_t bytes, size_t offset, int content) {
  ho_tables *t = &ho_->tables;
  /* The last arena stays mapped, since the subject may look at it as it lets go. */
  if (offset + bytes + 2 * HO_GUARD > t->arena_room) {
    /* With the same low bits in each process, a case that depends on alignment fails each time. */
    const size_t boundary = (size_t)1 << 22;
    t->arena_room = 2 * (offset + bytes + 2 * HO_GUARD);
    t->arena_pages = (unsigned char *)ho_map(t->arena_room + boundary, MAP_PRIVATE);
    t->arena_pages += (boundary - (uintptr_t)t->arena_pages % boundary) % boundary;
  }
  t->arena = t->arena_pages + HO_GUARD + offset;
  t->arena_bytes = bytes;
  ho_unpoison(t->arena_pages, t->arena_room);
  memset(t->arena - HO_GUARD, HO_GUARD_BYTE, HO_GUARD);
  memset(t->arena, content, bytes);
  memset(t->arena + bytes, HO_GUARD_BYTE, HO_GUARD);
  return ho_->subject.use_arena(t->arena, bytes) ? t->arena : NULL;
}

/* The first guard byte that has changed, counting those before the arena and then those after it. */
HO_FN uint64_t ho_verify_guards(void) {
  const unsigned char *sides[2] = {ho_->tables.arena - HO_GUARD, ho_->tables.arena + ho_->tables.arena_bytes};
  for (size_t side = 0; side < 2; side++) {
    if (sides[side][0] == HO_GUARD_BYTE && memcmp(sides[side], sides[side] + 1, HO_GUARD - 1) == 0) continue;
    for (size_t at = 0; at < HO_GUARD; at++)
      if (sides[side][at] != HO_GUARD_BYTE) return side * HO_GUARD + at;
  }
  return HO_SOUND;
}

HO_FN ho_answer ho_answer_of(uint32_t kind, uint64_t value) {
  ho_answer answer = {kind, value};
  return answer;
}

HO_FN ho_answer ho_value(uint64_t value) { return ho_answer_of(HO_VALUE, value); }
HO_FN size_t ho_size(const uint32_t *halves) { return (size_t)((uint64_t)halves[1] << 32 | halves[0]); }

/* A refusal leaves the slot as it was. */
HO_FN ho_answer ho_granted(ho_slot *slot, void *handle, size_t size, uint32_t alignment) {
  if (!handle) return ho_answer_of(HO_REFUSED, 0);
  slot->handle = handle, slot->size = slot->room = size, slot->alignment = alignment;
  return ho_value((uintptr_t)handle);
}

/* One instruction of an allocator's script. Below code 16, operand 0 is a slot. */
HO_FN ho_answer ho_perform(const ho_subject *s, uint32_t code, const uint32_t *o) {
  ho_slot *slot = code < 16 ? ho_->tables.slots + o[0] : NULL;
  size_t bytes, count;
  void *handle = slot ? slot->handle : NULL;
  if (code <= 3) slot->handle = NULL, slot->filled = 0;
  else if (code <= 12 && !handle) return ho_answer_of(HO_SKIPPED, 0);
  if (code <= 7 && ho_cover->wants_compares) ho_cover->asked = code > 5 ? slot->size : ho_size(o + 1) * (code == 2 ? ho_size(o + 3) : 1);
  switch (code) {
    case 1: return ho_granted(slot, (s->malloc)(ho_size(o + 1)), ho_size(o + 1), 0);
    case 2: return ho_granted(slot, (s->calloc)(ho_size(o + 1), ho_size(o + 3)), ho_size(o + 1) * ho_size(o + 3), 0);
    case 3: return ho_granted(slot, (s->aligned_alloc)(o[3], ho_size(o + 1)), ho_size(o + 1), o[3]);
    case 4: return ho_granted(slot, (s->realloc)(handle, ho_size(o + 1)), ho_size(o + 1), 0);
    /* A sized realloc keeps only what it was told of. Above 1 MiB, the tail that was filled lies elsewhere. */
    case 5: if (slot->filled > slot->size) slot->filled = slot->filled > 1 << 20 ? (size_t)1 << 15 : slot->size;
      if (slot->filled > slot->size) slot->filled = slot->size;
      return ho_granted(slot, s->realloc_sized(handle, slot->size, slot->alignment, ho_size(o + 1)), ho_size(o + 1), slot->alignment);
    case 6: return slot->handle = NULL, (s->free)(handle), ho_value(0);
    case 7: return slot->handle = NULL, (s->free_sized)(handle, slot->size, slot->alignment), ho_value(0);
    case 8: return slot->handle = NULL, ho_value(0);
    case 9: return bytes = s->usable_size(handle), slot->room = o[1] && bytes > slot->size ? bytes : slot->size, ho_value(bytes);
    case 10: return slot->seed = o[1], ho_block(HO_FILL, slot, slot->filled = slot->room), ho_value(0);
    case 11: return ho_value(ho_block(HO_VERIFY, slot, slot->filled));
    case 12: return ho_value(ho_block(HO_ZEROS, slot, slot->size));
    case 13: return slot->handle = (void *)s->arena_mark(), ho_value(0);
    case 14: return s->arena_rewind((uintptr_t)handle), ho_value(0);
    case 16: return s->arena_reset(), ho_value(0);
    case 17: return handle = ho_use_arena(o[0], o[1], (int)o[2]), ho_answer_of(handle ? HO_VALUE : HO_REFUSED, (uintptr_t)handle);
    case 18: return ho_value(ho_verify_guards());
    case 19: return ho_value(s->check_integrity() != 0);
    case 20: return s->maintain(o[0]), ho_value(0);
    case 21: return ho_value(s->used_bytes());
    case 22: return ho_value(s->used_blocks());
    case 23: return ho_value(s->pages_in_use());
    case 24: return s->size_class(ho_size(o), &bytes, &count) ? ho_value(bytes) : ho_answer_of(HO_REFUSED, 0);
    default: return ho_answer_of(HO_SKIPPED, 0);
  }
}

HO_FN ho_answer ho_perform_gc(const ho_gc *g, uint32_t method, const uint32_t *o) {
  int64_t word;
  switch (method) {
    case 0: return ho_value(g->allocate(o[0], o[1], o[2], o[3], o[4]) != 0);
    case 1: g->copy(o[0], o[1]); break;
    case 2: g->store(o[0], o[1], o[2]); break;
    case 3: g->load(o[0], o[1], o[2]); break;
    case 4: (g->write)(o[0], o[1], o[2]); break;
    case 5: return word = (g->read)(o[0], o[1]), word == -1 ? ho_answer_of(HO_REFUSED, 0) : ho_value((uint64_t)word);
    case 6: g->collect(); break;
    case 7: (g->minor)(); break;
    case 8: g->step(o[0]); break;
    case 9: return ho_value(g->allocate_weak(o[0], o[1], o[2]) != 0);
    case 10: g->deref(o[0], o[1]); break;
    case 11: return ho_value(g->allocate_ephemeron(o[0], o[1], o[2], o[3]) != 0);
    case 12: g->lookup(o[0], o[1], o[2]); break;
    case 13: g->set_finalizer(o[0]); break;
    case 14: g->pin(o[0]); break;
    case 15: g->unpin(o[0]); break;
    case 16: return ho_value(g->address(o[0]));
    case 17: return ho_value(g->hash(o[0]));
    case 18: return ho_value(g->used_blocks());
    case 19: return ho_value(g->used_bytes());
  }
  return ho_value(0);
}

HO_FN uint64_t ho_now_ms(void) {
  struct timeval now;
  gettimeofday(&now, NULL);
  return (uint64_t)now.tv_sec * 1000 + (uint64_t)now.tv_usec / 1000;
}

HO_FN void ho_make_slots(size_t count) {
  ho_tables *t = &ho_->tables;
  if (count <= t->slot_count) return;
  ho_slot *slots = (ho_slot *)ho_map(2 * count * sizeof(ho_slot), MAP_PRIVATE);
  if (t->slots) memcpy(slots, t->slots, t->slot_count * sizeof(ho_slot));
  ho_unmap(t->slots, t->slot_count * sizeof(ho_slot));
  t->slots = slots, t->slot_count = 2 * count;
}

#ifdef HO_HAS_THREADS
enum { HO_MOST_THREADS = 16, HO_PATIENCE_MS = 300 };

/* The threads of a script. Under a schedule only the one whose turn it is runs, and each other waits on its pipe. */
static struct {
  const uint32_t *words;
  size_t word_count;
  ho_answer *answers;
  char *done;
  uint64_t stamp, dice, odds, progress;
  int is_scheduled, has_pipes, spawned, started, released;
  pthread_key_t last_act;
  struct { pthread_t thread; size_t at, index; const char *needs; char exists, has_ended; int pipe[2]; } of[HO_MOST_THREADS];
} ho_team;

/* This thread's number plus 1, while it takes turns. */
static __thread int ho_player;

#define HO_LOAD(variable) __atomic_load_n(&(variable), __ATOMIC_ACQUIRE)
#define HO_STORE(variable, value) __atomic_store_n(&(variable), value, __ATOMIC_RELEASE)

static inline HO_UNSEEN uint64_t ho_roll(void) {
  ho_team.dice = ho_team.dice * 6364136223846793005u + 1442695040888963407u;
  return ho_team.dice >> 33;
}

/* A thread that sleeps on a lock which we do not know would stop all the others, so then they run freely. */
static inline HO_UNSEEN void ho_await_turn(int self) {
  struct pollfd pipe_end = {ho_team.of[self].pipe[0], POLLIN, 0};
  char token;
  for (uint64_t before = HO_LOAD(ho_team.progress); HO_LOAD(ho_team.is_scheduled); before = HO_LOAD(ho_team.progress)) {
    int ready = poll(&pipe_end, 1, HO_PATIENCE_MS);
    if (ready > 0 && (read)(pipe_end.fd, &token, 1) == 1) return;
    if (ready == 0 && before == HO_LOAD(ho_team.progress)) HO_STORE(ho_team.is_scheduled, 0);
  }
}

/* Gives the turn to another thread that can run, if there is one. */
static inline HO_UNSEEN void ho_switch(int comes_back) {
  int self = ho_player - 1, others[HO_MOST_THREADS], count = 0, saved_errno = errno;
  for (int other = 0; other < HO_MOST_THREADS; other++) {
    const char *needs = ho_team.of[other].needs;
    if (other != self && ho_team.of[other].exists && !ho_team.of[other].has_ended && (!needs || *needs)) others[count++] = other;
  }
  if (count == 0) return;
  ho_player = 0;
  ho_team.progress++;
  if ((write)(ho_team.of[others[ho_roll() % (unsigned)count]].pipe[1], "", 1) == 1 && comes_back) ho_await_turn(self);
  ho_player = self + 1;
  errno = saved_errno;
}

static inline HO_UNSEEN int ho_takes_turns(void) { return ho_player && HO_LOAD(ho_team.is_scheduled); }

HO_FN void ho_wait_for(int self, const char *flag) {
  ho_team.of[self].needs = flag;
  while (!HO_LOAD(*flag)) ho_takes_turns() ? ho_switch(1) : (void)sched_yield();
  ho_team.of[self].needs = NULL;
}

/* Asks to be called again, so that the subject's own destructors run before it, and still take turns. */
HO_FN void ho_last_act(void *value) {
  int self = (int)((uintptr_t)value >> 2);
  if (((uintptr_t)value & 3) > 1 && pthread_setspecific(ho_team.last_act, (char *)value - 1) == 0) return;
  HO_STORE(ho_team.of[self].has_ended, 1);
  if (ho_takes_turns()) ho_switch(0);
  ho_player = 0;
}

HO_FN void *ho_play(void *number);

/* Starting a thread takes longer than its steps, so those that are started together also set off together. */
HO_FN void ho_set_off(void) {
  while (!HO_LOAD(ho_team.is_scheduled) && HO_LOAD(ho_team.started) < ho_team.spawned) sched_yield();
  HO_STORE(ho_team.released, ho_team.spawned);
}

HO_FN void ho_spawn(uint32_t number, size_t at, size_t index) {
  ho_team.of[number].at = at, ho_team.of[number].index = index, ho_team.of[number].has_ended = 0;
  HO_STORE(ho_team.spawned, ho_team.spawned + 1);
  int player = ho_player;
  ho_player = 0;
  if (pthread_create(&ho_team.of[number].thread, NULL, ho_play, (void *)(uintptr_t)number) != 0)
    fputs("heap_oracle.h cannot start a thread\n", stderr), _exit(HO_OWN_FAILURE);
  ho_player = player, ho_team.of[number].exists = 1;
}

HO_FN void ho_join(uint32_t number) {
  ho_wait_for(0, &ho_team.of[number].has_ended);
  pthread_join(ho_team.of[number].thread, NULL);
  ho_team.of[number].exists = 0;
}

/* Each thread reads the whole script from where it was started, and does its own instructions. */
HO_FN void *ho_play(void *number) {
  uint32_t self = (uint32_t)(uintptr_t)number, owner = 0;
  if (self > 0) {
    pthread_setspecific(ho_team.last_act, (void *)((uintptr_t)self << 2 | 3));
    int place = __atomic_add_fetch(&ho_team.started, 1, __ATOMIC_ACQ_REL);
    ho_await_turn((int)self);
    while (!HO_LOAD(ho_team.is_scheduled) && HO_LOAD(ho_team.released) < place) sched_yield();
  }
  ho_player = (int)self + 1;
  for (size_t at = ho_team.of[self].at, index = ho_team.of[self].index; at < ho_team.word_count; index++) {
    const uint32_t code = ho_team.words[at] & 255, *o = ho_team.words + at + 1;
    at += 1 + (ho_team.words[at] >> 8);
    if (self == 0 && code != 27 && ho_team.released < ho_team.spawned) ho_set_off();
    if (code == 26) owner = o[0];
    if (code == 28 && o[0] == self) break;
    if (owner != self || code == 26) continue;
    if (code == 27) ho_spawn(o[0], at, index + 1);
    else if (code == 28) ho_join(o[0]);
    else if (code == 29) ho_wait_for((int)self, ho_team.done + o[0]);
    /* An order between stamps would hide races from ThreadSanitizer. */
    else if (code == 30) ho_team.answers[index].value = __atomic_add_fetch(&ho_team.stamp, 1, HO_TSAN ? __ATOMIC_RELAXED : __ATOMIC_SEQ_CST);
    else ho_team.answers[index] = ho_perform(&ho_->subject, code, o);
    HO_STORE(ho_team.done[index], 1);
  }
  return NULL;
}

/* Runs the next `count` words of the script on threads. A seed of 0 lets them run freely. */
HO_FN void ho_run_threads(size_t count, uint32_t seed) {
  size_t bytes = (count + 1) * (sizeof(ho_answer) + sizeof(uint32_t) + 1), instructions = 0;
  ho_answer *answers = (ho_answer *)ho_map(bytes, MAP_PRIVATE);
  uint32_t *words = (uint32_t *)(answers + count), wanted_compares = ho_cover->wants_compares;
  for (size_t at = 0; at < count; at++) words[at] = ho_script_word();
  for (size_t at = 0; at < count; at += 1 + (words[at] >> 8)) instructions++;
  int schedules = seed > 0 && !HO_TSAN && ho_cover->site_count > 0 && ho_->failed_schedules < 3;
  if (!ho_team.of[0].exists) pthread_key_create(&ho_team.last_act, ho_last_act);
  for (int one = 0; schedules && !ho_team.has_pipes && one < HO_MOST_THREADS; one++) schedules = pipe(ho_team.of[one].pipe) == 0;
  ho_team.has_pipes |= schedules, ho_team.of[0].exists = 1;
  ho_team.words = words, ho_team.word_count = count, ho_team.answers = answers, ho_team.done = (char *)(words + count);
  ho_team.dice = seed, ho_team.odds = ((uint64_t)2 << seed % 6) - 1, ho_team.is_scheduled = schedules;
  ho_cover->wants_compares = 0;
  ho_play(NULL);
  ho_player = 0, ho_cover->wants_compares = wanted_compares;
  if (schedules && !ho_team.is_scheduled) {
    /* A turn may have been left in a pipe. */
    for (int one = 0; one < HO_MOST_THREADS; one++) close(ho_team.of[one].pipe[0]), close(ho_team.of[one].pipe[1]);
    ho_team.has_pipes = 0, ho_->failed_schedules++;
  } else if (schedules) ho_->failed_schedules = 0;
  ho_put_record(HO_VALUE, (uint64_t)ho_team.is_scheduled);
  for (size_t index = 0; index < instructions; index++) ho_put_record(answers[index].kind, answers[index].value);
  ho_unmap(answers, bytes);
}
#endif

#ifndef HEAP_ORACLE_NO_COVERAGE
static inline HO_UNSEEN void ho_reached(uintptr_t pc) {
  ho_coverage *c = ho_cover ? ho_cover : (ho_cover = (ho_coverage *)ho_map(sizeof(ho_coverage), MAP_PRIVATE));
#ifdef HO_HAS_THREADS
  if (ho_takes_turns() && (ho_team.progress++, (ho_roll() & ho_team.odds) == 0)) ho_switch(1);
#endif
  uint16_t at = (uint16_t)(pc * 0x9E3779B1u >> 12);
  while (c->sites[at].pc != pc) {
    if (c->sites[at].pc) at++;
    else if (c->site_count < HO_SITES / 2) c->sites[at].pc = pc, c->site_count++;
    else return;
  }
  if (c->sites[at].hits++ == 0) c->touched[c->touched_count++ % HO_SITES] = at;
}

/* Keeps the first few comparisons with each constant, and the size that had been asked for. */
static inline HO_UNSEEN void ho_compared(uintptr_t pc, uint64_t constant, uint64_t other) {
  ho_coverage *c = ho_cover;
  if (!c || !c->wants_compares || constant == other || (constant < 4 && other < 4096) || constant == 0) return;
  /* The low bits of a place are the same wherever its file is loaded. */
  uint8_t *samples = c->samples + (((pc & 4095) + (constant << 12)) * 0x9E3779B97F4A7C15u >> 50);
  uint32_t at = c->compare_count;
  if (*samples >= 3 || at >= HO_MOST_NEW_COMPARES || (at > 0 && *samples > 0 && c->compares[at - 1].asked == c->asked)) return;
  ++*samples, c->compare_count = at + 1;
  c->compares[at].constant = constant, c->compares[at].other = other, c->compares[at].asked = c->asked;
}

/* Of two variables, one counts as a constant if the other is about the size that was asked for. */
static inline HO_UNSEEN void ho_compared_variables(uintptr_t pc, uint64_t left, uint64_t right) {
  if (!ho_cover || !ho_cover->wants_compares) return;
  if (left - ho_cover->asked < 64) ho_compared(pc, right, left);
  else if (right - ho_cover->asked < 64) ho_compared(pc, left, right);
}

#ifdef __cplusplus
extern "C" {
#endif
#define HO_PC ((uintptr_t)__builtin_return_address(0))
#define HO_CALLBACK(name, ...) void name(__VA_ARGS__); __attribute__((used, visibility("default"))) HO_UNSEEN void name(__VA_ARGS__)
#define HO_COMPARISONS(bytes, type)                                                                              \
  HO_CALLBACK(__sanitizer_cov_trace_cmp##bytes, type left, type right) { ho_compared_variables(HO_PC, left, right); } \
  HO_CALLBACK(__sanitizer_cov_trace_const_cmp##bytes, type constant, type other) { ho_compared(HO_PC, constant, other); }
HO_CALLBACK(__sanitizer_cov_trace_pc, void) { ho_reached(HO_PC); }
HO_COMPARISONS(1, uint8_t)
HO_COMPARISONS(2, uint16_t)
HO_COMPARISONS(4, uint32_t)
HO_COMPARISONS(8, uint64_t)
HO_CALLBACK(__sanitizer_cov_trace_cmpf, float left, float right) { (void)left, (void)right; }
HO_CALLBACK(__sanitizer_cov_trace_cmpd, double left, double right) { (void)left, (void)right; }
HO_CALLBACK(__sanitizer_cov_trace_switch, uint64_t value, void *table) {
  const uint64_t *cases = (const uint64_t *)table;
  for (uint64_t index = 0; ho_cover && ho_cover->wants_compares && index < cases[0]; index++) ho_compared(HO_PC, cases[2 + index], value);
}

/* Under a schedule, a thread that finds a lock taken gives up its turn, where it would sleep and keep it. */
#if defined(HO_HAS_THREADS) && defined(__linux__) && !HO_TSAN
#ifdef __cplusplus
#define HO_NOTHROW noexcept
#else
#define HO_NOTHROW
int pthread_mutex_timedlock(pthread_mutex_t *, const struct timespec *);
#endif
HO_UNSEEN int pthread_mutex_lock(pthread_mutex_t *mutex) HO_NOTHROW {
  const struct timespec never = {(time_t)((uint64_t)1 << (sizeof(time_t) > 4 ? 33 : 31)) - 1, 0};
  int status;
  while (ho_takes_turns()) {
    if ((status = pthread_mutex_trylock(mutex)) != EBUSY) return status;
    ho_switch(1);
  }
  return pthread_mutex_timedlock(mutex, &never);
}
#ifdef __USE_XOPEN2K
HO_UNSEEN int pthread_spin_lock(pthread_spinlock_t *lock) HO_NOTHROW {
  while (pthread_spin_trylock(lock) != 0) ho_takes_turns() ? ho_switch(1) : (void)sched_yield();
  return 0;
}
#endif
#endif
#ifdef __cplusplus
}
#endif
#endif

/* Tells what has been reached and compared since the last time, as far as it is new to this process. */
HO_FN void ho_tell_coverage(void) {
  ho_coverage *c = ho_cover;
  c->wants_compares = (uint32_t)ho_number();
  for (uint32_t index = 0; index < c->touched_count && index < HO_SITES; index++) {
    uint32_t at = c->touched[index], magnitude = 0;
    while (magnitude < 31 && c->sites[at].hits >> magnitude > 1) magnitude++;
    if (!(c->sites[at].seen >> magnitude & 1)) ho_put("hit"), ho_put_number(c->sites[at].pc), ho_put_number(magnitude), ho_put("\n");
    c->sites[at].seen |= 1u << magnitude, c->sites[at].hits = 0;
  }
  for (uint32_t at = 0; at < c->compare_count; at++)
    ho_put("compared"), ho_put_number(c->compares[at].constant), ho_put_number(c->compares[at].other), ho_put_number(c->compares[at].asked), ho_put("\n");
  c->touched_count = c->compare_count = 0;
  ho_put("ok"), ho_put_number((uint64_t)(ho_->is_forked ? getppid() : getpid())), ho_put_number((uintptr_t)ho_tell_coverage), ho_put("\n");
}

/* A collector's instruction says what it should answer, so that a damaged heap is not used further. */
HO_FN int ho_is_expected(ho_answer answer, uint32_t expected) {
  return expected == 0xFFFFFFFFu || (expected == 0xFFFFFFFEu ? answer.kind == HO_REFUSED : answer.kind == HO_VALUE && answer.value == expected);
}

HO_FN void ho_script(void) {
  uint64_t words = ho_number(), slots = ho_number(), is_careful = ho_number(), flushed_at = ho_now_ms();
  uint32_t operands[256], done = 0;
  ho_make_slots((size_t)slots);
  for (ho_->is_in_script = 1; words > 0;) {
    uint32_t head = ho_script_word(), code = head & 255, count = head >> 8 & 255;
    for (uint32_t index = 0; index < count; index++) operands[index] = ho_script_word();
    words -= 1 + count;
    if (is_careful) ho_flush();
#ifdef HO_HAS_THREADS
    if (code == 25) {
      ho_run_threads(operands[0], operands[1]), words -= operands[0];
      continue;
    }
#endif
    ho_answer answer = code < HO_GC_FIRST ? ho_perform(&ho_->subject, code, operands) : ho_perform_gc(&ho_->gc, code - HO_GC_FIRST, operands + 1);
    ho_put_record(answer.kind, answer.value);
    if (code >= HO_GC_FIRST && !ho_is_expected(answer, operands[0])) break;
    /* Silence is taken for a hang. */
    if (++done % 32 == 0 && ho_now_ms() - flushed_at > 20) ho_flush(), flushed_at = ho_now_ms();
  }
  for (; words > 0; words--) ho_script_word();
  ho_->is_in_script = 0;
  ho_put_record(HO_END, 0);
  /* The next case may hang, and this one must not be blamed. */
  ho_flush();
}

HO_FN int ho_put_answer(ho_answer answer) {
  if (answer.kind == HO_REFUSED) return ho_ok_pointer(NULL);
  return answer.value == HO_SOUND ? (ho_put("ok -1\n"), 1) : ho_ok_number(answer.value);
}

HO_FN int ho_payload(int job) {
  void *handle = ho_pointer();
  uint64_t start = ho_number(), end = ho_number();
  uint64_t wrong = ho_bytes(job, handle, start, end, job == HO_ZEROS ? 0 : (uint32_t)ho_number());
  return job == HO_FILL ? ho_ok() : ho_put_answer(ho_value(wrong));
}

HO_FN int ho_answer_gc(const ho_gc *g, const char *request) {
  const uint32_t valued = 1 << 0 | 1 << 5 | 1 << 9 | 1 << 11 | 15 << 16;
  uint32_t method = 0, operands[5] = {0};
  char word[32];
  while (method < HO_GC_METHODS && !ho_equals(request, ho_gc_requests[method] + 1)) method++;
  if (method == HO_GC_METHODS) return 0;
  for (int index = 0; index < ho_gc_requests[method][0] - '0'; index++)
    ho_word(word), operands[index] = word[0] == 'n' ? HO_NULL : (uint32_t)strtoull(word, NULL, 10);
  ho_answer answer = ho_perform_gc(g, method, operands);
  return valued >> method & 1 ? ho_put_answer(answer) : ho_ok();
}

#define HO_IS(name) ho_equals(request, name)

HO_FN int ho_answer_allocator(const ho_subject *s, const char *request) {
  size_t size, count;
  void *handle;
  if (HO_IS("fill")) return ho_payload(HO_FILL);
  if (HO_IS("verify")) return ho_payload(HO_VERIFY);
  if (HO_IS("malloc")) return ho_ok_pointer((s->malloc)((size_t)ho_number()));
  if (HO_IS("free")) return (s->free)(ho_pointer()), ho_ok();
  if (HO_IS("realloc")) return handle = ho_pointer(), ho_ok_pointer((s->realloc)(handle, (size_t)ho_number()));
  if (HO_IS("usable-size")) return ho_ok_number(s->usable_size(ho_pointer()));
  if (HO_IS("used-bytes")) return ho_ok_number(s->used_bytes());
  if (HO_IS("used-blocks")) return ho_ok_number(s->used_blocks());
  if (HO_IS("dereference")) return ho_ok_number((uintptr_t)s->dereference(ho_pointer()));
  if (HO_IS("page-of")) return ho_ok_number(s->page_of(ho_pointer()));
  if (HO_IS("pages-in-use")) return ho_ok_number(s->pages_in_use());
  if (!HO_IS("size-class")) return 0;
  if (!s->size_class((size_t)ho_number(), &size, &count)) return ho_ok_pointer(NULL);
  return ho_put("ok"), ho_put_number(size), ho_put_number(count), ho_put("\n"), 1;
}

/* Where scripts are not to be had, their instructions come as lines. */
HO_FN int ho_answer_wider(const ho_subject *s, const char *request) {
  size_t first, second;
  void *handle;
  if (HO_IS("verify-zeros")) return ho_payload(HO_ZEROS);
  if (HO_IS("calloc")) return first = (size_t)ho_number(), ho_ok_pointer((s->calloc)(first, (size_t)ho_number()));
  if (HO_IS("aligned-alloc")) return first = (size_t)ho_number(), ho_ok_pointer((s->aligned_alloc)(first, (size_t)ho_number()));
  if (HO_IS("free-sized")) return handle = ho_pointer(), first = (size_t)ho_number(), (s->free_sized)(handle, first, (size_t)ho_number()), ho_ok();
  if (HO_IS("realloc-sized"))
    return handle = ho_pointer(), first = (size_t)ho_number(), second = (size_t)ho_number(), ho_ok_pointer(s->realloc_sized(handle, first, second, (size_t)ho_number()));
  if (HO_IS("check-integrity")) return ho_ok_number(s->check_integrity() != 0);
  if (HO_IS("maintain")) return s->maintain((unsigned)ho_number()), ho_ok();
  if (HO_IS("use-arena")) return first = (size_t)ho_number(), second = (size_t)ho_number(), ho_ok_pointer(ho_use_arena(first, second, (int)ho_number()));
  if (HO_IS("verify-guards")) return ho_put_answer(ho_value(ho_verify_guards()));
  if (HO_IS("arena-reset")) return s->arena_reset(), ho_ok();
  if (HO_IS("arena-mark")) return ho_ok_number(s->arena_mark());
  return HO_IS("arena-rewind") && (s->arena_rewind((uintptr_t)ho_number()), ho_ok());
}

HO_FN int ho_answer_short_term(const ho_subject *s, const char *request) {
  uint64_t first, second;
  void *handle;
  if (HO_IS("refresh")) return handle = ho_pointer(), first = ho_number(), s->refresh(handle, (unsigned)first, (long)ho_number()), ho_ok();
  if (HO_IS("tick")) return s->tick((long)ho_number()), ho_ok();
  if (HO_IS("collect")) return s->collect(), ho_ok();
  if (HO_IS("register-clock")) return ho_ok_id(s->register_clock());
  if (HO_IS("unregister-clock")) return s->unregister_clock((long)ho_number()), ho_ok();
  if (HO_IS("set-finalizer")) return handle = ho_pointer(), s->set_finalizer(handle, (int)ho_number()), ho_ok();
  if (HO_IS("malloc-on-clock")) return first = ho_number(), ho_ok_pointer(s->malloc_on_clock((size_t)first, (long)ho_number()));
  if (HO_IS("create-region")) return ho_ok_id(s->create_region());
  if (HO_IS("malloc-in-region")) return first = ho_number(), ho_ok_pointer(s->malloc_in_region((size_t)first, (long)ho_number()));
  if (HO_IS("refresh-region")) return first = ho_number(), second = ho_number(), s->refresh_region((long)first, (unsigned)second, (long)ho_number()), ho_ok();
  if (HO_IS("unregister-region")) return s->unregister_region((long)ho_number()), ho_ok();
  if (HO_IS("block-thread")) return s->block_thread(), ho_ok();
  if (HO_IS("resume-thread")) return s->resume_thread(), ho_ok();
  if (HO_IS("end-thread")) return s->end_thread(), ho_ok();
  if (HO_IS("global-refresh")) return handle = ho_pointer(), s->global_refresh(handle, (unsigned)ho_number()), ho_ok();
  if (HO_IS("global-refresh-region")) return first = ho_number(), s->global_refresh_region((long)first, (unsigned)ho_number()), ho_ok();
  return HO_IS("global-tick") && (s->global_tick(), ho_ok());
}

HO_FN int ho_fields(const ho_subject *s, int writes) {
  void *object = ho_pointer();
  size_t references = (size_t)ho_number(), data = (size_t)ho_number();
  ho_put("ok");
  for (size_t index = 0; index < references; index++) {
    if (writes) s->set_reference(object, index, ho_pointer());
    else ho_put_pointer(s->get_reference(object, index));
  }
  for (size_t index = 0; index < data; index++) {
    if (writes) s->set_data(object, index, ho_number());
    else ho_put_number(s->get_data(object, index));
  }
  return ho_put("\n"), 1;
}

HO_FN int ho_answer_compactor(const ho_subject *s, const char *request) {
  size_t first, second, third;
  if (HO_IS("read") || HO_IS("write")) return ho_fields(s, request[0] == 'w');
  if (HO_IS("allocate")) return first = (size_t)ho_number(), ho_ok_pointer(s->allocate(first, (size_t)ho_number()));
  if (HO_IS("set-root")) return first = (size_t)ho_number(), s->set_root(first, ho_pointer()), ho_ok();
  if (HO_IS("get-root")) return ho_ok_pointer(s->get_root((size_t)ho_number()));
  if (HO_IS("register-again")) return s->register_again((size_t)ho_number()), ho_ok();
  if (HO_IS("hash")) return ho_ok_number(s->hash(ho_pointer()));
  if (HO_IS("allowance")) return ho_ok_number(s->allowance());
  if (HO_IS("written-slots")) return s->written_slots() ? ho_ok() : ho_ok_pointer(NULL);
  if (!HO_IS("plan")) return 0;
  first = (size_t)ho_number(), second = (size_t)ho_number(), third = (size_t)ho_number();
  return s->plan(first, second, third, (size_t)ho_number()), ho_ok();
}

HO_FN void ho_loop(long self);

#ifdef HEAP_ORACLE_THREADS
/* The thread whose turn it is reads the requests. The others wait. */
static pthread_mutex_t ho_lock = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t ho_turn_changed = PTHREAD_COND_INITIALIZER;
static long ho_turn, ho_starter, ho_threads;

HO_FN void ho_pass_turn(long self, long next) {
  pthread_mutex_lock(&ho_lock);
  ho_turn = next;
  pthread_cond_broadcast(&ho_turn_changed);
  while (ho_turn != self) pthread_cond_wait(&ho_turn_changed, &ho_lock);
  pthread_mutex_unlock(&ho_lock);
}

HO_FN void *ho_thread(void *self) {
  ho_->subject.start_thread();
  ho_pass_turn((long)(intptr_t)self, ho_starter);
  ho_loop((long)(intptr_t)self);
  return NULL;
}

HO_FN int ho_answer_threads(long self, const char *request) {
  pthread_t thread;
  long next;
  if (HO_IS("switch-thread")) return next = (long)ho_number(), ho_ok(), ho_pass_turn(self, next), 1;
  if (!HO_IS("start-thread")) return 0;
  pthread_mutex_lock(&ho_lock);
  ho_starter = self;
  ho_turn = next = ++ho_threads;
  if (pthread_create(&thread, NULL, ho_thread, (void *)(intptr_t)next) != 0) ho_turn = self, next = -1;
  while (ho_turn != self) pthread_cond_wait(&ho_turn_changed, &ho_lock);
  pthread_mutex_unlock(&ho_lock);
  return ho_ok_id(next);
}
#else
HO_FN int ho_answer_threads(long self, const char *request) { return (void)self, (void)request, 0; }
#endif

HO_FN void ho_loop(long self) {
  const ho_subject *s = &ho_->subject;
  for (char request[32];;) {
    ho_word(request);
    ho_->is_listening = !HO_IS("reset");
    if (ho_is_kind(s, "gc") ? ho_answer_gc(&ho_->gc, request)
                            : ho_answer_allocator(s, request) || ho_answer_short_term(s, request) ||
                                  ho_answer_compactor(s, request) || ho_answer_wider(s, request))
      continue;
    if (HO_IS("script")) ho_script();
    else if (HO_IS("coverage")) ho_tell_coverage();
    else if (HO_IS("reset")) s->reset(), ho_ok();
    else if (HO_IS("fork")) ho_ok(), ho_->wants_fork = 1, _exit(0);
    else if (HO_IS("restart")) ho_ok(), ho_flush(), _exit(75);
    else if (HO_IS("hello")) ho_hello(s);
    else if (!ho_answer_threads(self, request)) ho_put("unknown request "), ho_put(request), ho_put("\n");
  }
}

#undef HO_IS

HO_FN int ho_file_has(const char *path, const char *text) {
  int file = open(path, O_RDONLY);
  size_t matched = 0;
  char part[4096];
  for (ssize_t count; file >= 0 && text[matched] && (count = (read)(file, part, sizeof part)) > 0;)
    for (ssize_t at = 0; at < count && text[matched]; at++) matched = part[at] == text[matched] ? matched + 1 : part[at] == text[0];
  if (file >= 0) close(file);
  return !text[matched];
}

/* A fork has none of the other threads, and does not get a copy of shared memory. */
HO_FN int ho_may_fork(void) {
#ifdef HEAP_ORACLE_NO_FORK
  return 0;
#else
  return ho_file_has("/proc/self/status", "Threads:\t1\n") && !ho_file_has("/proc/self/maps", " rw-s ") &&
         !ho_file_has("/proc/self/smaps", " dc ") && !ho_file_has("/proc/self/smaps", " wf ");
#endif
}

/* Stays as the set-up left it, and returns in a new child for each case. When a child dies, it dies the same way. */
HO_FN void ho_fork_for_each_case(void) {
  int status = 0;
  signal(SIGCHLD, SIG_DFL);
  /* What is linked here, no child has to. */
  (void)ho_now_ms(), (void)!(write)(ho_->out, "", 0);
  const ho_tables at_first = ho_->tables;
  do {
    ho_->tables = at_first;
    ho_->wants_fork = 0;
    pid_t child = fork();
    if (child == 0) return;
    if (child < 0) perror("heap_oracle.h cannot fork"), _exit(HO_OWN_FAILURE);
    while (waitpid(child, &status, 0) < 0 && errno == EINTR) continue;
  } while (ho_->wants_fork);
  ho_flush();
  _exit(WIFSIGNALED(status) ? 128 + WTERMSIG(status) : WEXITSTATUS(status));
}

HO_FN int ho_start(const ho_subject *subject, const ho_gc *gc) {
  int has_reset = subject->reset != NULL;
#ifdef HEAP_ORACLE_THREADS
  if (subject->start_thread) has_reset = 0;
#endif
  int forks = !has_reset && ho_may_fork();
  ho_state *state = (ho_state *)ho_map(sizeof(ho_state), forks ? MAP_SHARED : MAP_PRIVATE);
  for (size_t at = 0; at < sizeof state->pattern; at++) state->pattern[at] = (unsigned char)(1 + at % HO_PERIOD);
  ho_coverage *so_far = ho_cover;
  ho_cover = (ho_coverage *)ho_map(sizeof(ho_coverage), forks ? MAP_SHARED : MAP_PRIVATE);
  if (so_far) memcpy(ho_cover, so_far, sizeof(ho_coverage));
  state->subject = *subject;
  if (gc) state->gc = *gc;
  state->is_forked = forks;
  state->out = dup(1);
  dup2(2, 1);
  setvbuf(stdout, NULL, _IONBF, 0);
  ho_ = state;
  /* Enough for any generated case. Later, an allocator with guard pages may have used up the process's mappings. */
  if (!gc) ho_make_slots(1 << 17);
  if (forks) ho_fork_for_each_case();
  ho_loop(0);
  return 0;
}

/* Answers the oracle's requests on standard input and output until it closes them. */
HO_FN int ho_serve(const ho_subject *subject) { return ho_start(subject, NULL); }

HO_FN int ho_serve_gc(const ho_gc *gc) {
  ho_subject subject;
  memset(&subject, 0, sizeof subject);
  subject.kind = "gc", subject.reset = gc->reset;
  return ho_start(&subject, gc);
}

#endif
