/*
 * heap_oracle.h: lets heap-oracle check an allocator or a collector that is written in C or C++. MIT licence.
 *
 * Fill in an ho_subject with the callbacks that you have, and return ho_serve(&subject) from main. Include this file
 * in one source file only. It needs POSIX, and it never calls malloc, so it works beside a library that replaces it.
 * To check threads, define HEAP_ORACLE_THREADS before including it, and link with -pthread.
 *
 * Whatever your code prints goes to stderr, and is shown with a violation.
 */
#ifndef HEAP_ORACLE_H
#define HEAP_ORACLE_H

#include <stddef.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>
#ifdef HEAP_ORACLE_THREADS
#include <pthread.h>
#endif

typedef struct {
  const char *kind;   /* "allocator", "compact-fit", "short-term", "regions" or "compactor" */
  const char *name;
  const char *limits; /* such as "max-size 4096; alignment 16; coalesces true" or "shape 2 0; nullable false" */

  /* Makes everything as new. Without it, each case gets a new process. */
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
} ho_subject;

/* All of this lives on ho_serve's stack, out of reach of an allocator that overruns its static arena. */
typedef struct {
  ho_subject subject;
  int out, is_listening;
  size_t in_start, in_end, out_length;
  char input[1 << 14], output[1 << 14];
} ho_state;

static ho_state *ho_;

static inline void ho_flush(void) {
  for (size_t done = 0; done < ho_->out_length;) {
    ssize_t count = write(ho_->out, ho_->output + done, ho_->out_length - done);
    if (count <= 0) _exit(0);
    done += (size_t)count;
  }
  ho_->out_length = 0;
}

static inline void ho_put(const char *text) {
  for (; *text; text++) {
    if (ho_->out_length == sizeof ho_->output) ho_flush();
    ho_->output[ho_->out_length++] = *text;
  }
}

static inline void ho_put_number(uint64_t value) {
  char digits[22] = {0};
  size_t at = sizeof digits - 1;
  do digits[--at] = (char)('0' + value % 10);
  while (value /= 10);
  digits[--at] = ' ';
  ho_put(digits + at);
}

static inline void ho_notice(const char *notice, int count, uint64_t first, uint64_t second) {
  if (!ho_ || !ho_->is_listening) return;
  ho_put(notice);
  ho_put_number(first);
  if (count == 2) ho_put_number(second);
  ho_put("\n");
}

/* Call these from your hooks. Give the handle that malloc returned; addresses that the oracle does not know are ignored. */
static inline void ho_freed(void *handle) { ho_notice("freed", 1, (uintptr_t)handle, 0); }
static inline void ho_finalized(void *handle) { ho_notice("finalized", 1, (uintptr_t)handle, 0); }
/* Call these as a collection writes a slot. `object` is the address that the slot's owner had before it. */
static inline void ho_wrote(void *object, size_t index) { ho_notice("wrote", 2, (uintptr_t)object, index); }
static inline void ho_wrote_root(size_t index) { ho_notice("wrote-root", 1, index, 0); }

/* Replies are sent when no request is left to read, so a batch of them costs one write. */
static inline char ho_next(void) {
  if (ho_->in_start == ho_->in_end) {
    ho_flush();
    ssize_t count = read(0, ho_->input, sizeof ho_->input);
    if (count <= 0) _exit(0);
    ho_->in_start = 0;
    ho_->in_end = (size_t)count;
  }
  return ho_->input[ho_->in_start++];
}

static inline void ho_word(char word[32]) {
  size_t length = 0;
  for (char next = ho_next(); next > ' ' || length == 0; next = ho_next())
    if (next > ' ' && length < 31) word[length++] = next;
  word[length] = 0;
}

/* "null" reads as 0. */
static inline uint64_t ho_number(void) {
  char word[32];
  ho_word(word);
  return strtoull(word, NULL, 10);
}

static inline void *ho_pointer(void) { return (void *)(uintptr_t)ho_number(); }

static inline void ho_put_pointer(const void *pointer) {
  if (pointer) ho_put_number((uintptr_t)pointer);
  else ho_put(" null");
}

static inline int ho_ok(void) { return ho_put("ok\n"), 1; }
static inline int ho_ok_number(uint64_t value) { return ho_put("ok"), ho_put_number(value), ho_put("\n"), 1; }
static inline int ho_ok_pointer(const void *pointer) { return ho_put("ok"), ho_put_pointer(pointer), ho_put("\n"), 1; }
static inline int ho_ok_id(long id) { return id < 0 ? ho_ok_pointer(NULL) : ho_ok_number((uint64_t)id); }

static inline void ho_put_limits(const char *limits) {
  while (*(limits += strspn(limits, "; \n"))) {
    if (strncmp(limits, "shape ", 6) != 0) ho_put("limit ");
    for (char letter[2] = {0}; *limits && !strchr(";\n", *limits); ho_put(letter)) letter[0] = *limits++;
    ho_put("\n");
  }
}

static inline int ho_hello(const ho_subject *s) {
  int is_compactor = s->kind && strcmp(s->kind, "compactor") == 0;
  ho_number();
  ho_put("heap-oracle 1 "), ho_put(s->kind ? s->kind : "allocator");
  if (s->name) ho_put("\nname "), ho_put(s->name);
  ho_put(is_compactor ? "\noffers restart" : "\noffers restart fill verify");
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
#undef HO_OFFER
  if (!is_compactor) ho_put("\nlimit size-bits"), ho_put_number(8 * sizeof(size_t));
  else if (!s->set_data || !s->get_data) ho_put("\nlimit max-data 0");
  ho_put("\n");
  ho_put_limits(s->limits ? s->limits : "");
  return ho_put("ready\n"), 1;
}

static inline int ho_payload(const ho_subject *s, int fills) {
  void *handle = ho_pointer();
  volatile unsigned char *bytes = (unsigned char *)(s->dereference ? s->dereference(handle) : handle);
  uint64_t start = ho_number(), end = ho_number();
  unsigned phase = (unsigned)((ho_number() + start) % 251);
  for (uint64_t at = start; at < end; at++, phase = phase == 250 ? 0 : phase + 1) {
    if (fills) bytes[at] = (unsigned char)(1 + phase);
    else if (bytes[at] != 1 + phase) return ho_ok_number(at);
  }
  return fills ? ho_ok() : (ho_put("ok -1\n"), 1);
}

#define HO_IS(name) (strcmp(request, name) == 0)

static inline int ho_answer_allocator(const ho_subject *s, const char *request) {
  size_t size, count;
  void *handle;
  if (HO_IS("fill") || HO_IS("verify")) return ho_payload(s, request[0] == 'f');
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

static inline int ho_answer_short_term(const ho_subject *s, const char *request) {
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

static inline int ho_fields(const ho_subject *s, int writes) {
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

static inline int ho_answer_compactor(const ho_subject *s, const char *request) {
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

static inline void ho_loop(long self);

#ifdef HEAP_ORACLE_THREADS
/* The thread whose turn it is reads the requests. The others wait. */
static pthread_mutex_t ho_lock = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t ho_turn_changed = PTHREAD_COND_INITIALIZER;
static long ho_turn, ho_starter, ho_threads;

static inline void ho_pass_turn(long self, long next) {
  pthread_mutex_lock(&ho_lock);
  ho_turn = next;
  pthread_cond_broadcast(&ho_turn_changed);
  while (ho_turn != self) pthread_cond_wait(&ho_turn_changed, &ho_lock);
  pthread_mutex_unlock(&ho_lock);
}

static inline void *ho_thread(void *self) {
  ho_->subject.start_thread();
  ho_pass_turn((long)(intptr_t)self, ho_starter);
  ho_loop((long)(intptr_t)self);
  return NULL;
}

static inline int ho_answer_threads(long self, const char *request) {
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
static inline int ho_answer_threads(long self, const char *request) { return (void)self, (void)request, 0; }
#endif

static inline void ho_loop(long self) {
  const ho_subject *s = &ho_->subject;
  for (char request[32];;) {
    ho_word(request);
    ho_->is_listening = !HO_IS("reset");
    if (ho_answer_allocator(s, request) || ho_answer_short_term(s, request) || ho_answer_compactor(s, request)) continue;
    if (HO_IS("reset")) s->reset(), ho_ok();
    else if (HO_IS("restart")) ho_ok(), ho_flush(), _exit(75);
    else if (HO_IS("hello")) ho_hello(s);
    else if (!ho_answer_threads(self, request)) ho_put("unknown request "), ho_put(request), ho_put("\n");
  }
}

#undef HO_IS

/* Answers the oracle's requests on standard input and output until it closes them. */
static inline int ho_serve(const ho_subject *subject) {
  ho_state state;
  memset(&state, 0, sizeof state);
  state.subject = *subject;
  state.out = dup(1);
  dup2(2, 1);
  setvbuf(stdout, NULL, _IONBF, 0);
  ho_ = &state;
  ho_loop(0);
  ho_ = NULL;
  return 0;
}

#endif
