/*
 * Serves the malloc of a shared library. `heap-oracle check --library` compiles and starts it:
 *
 *   library-host FILE preloaded|own-first|late LIMITS MALLOC FREE REALLOC CALLOC ALIGNED_ALLOC POSIX_MEMALIGN USABLE_SIZE
 *
 * The last seven are names of symbols, each empty if the library does not define it.
 */
#define _GNU_SOURCE
#define HEAP_ORACLE_THREADS
#include "heap_oracle.h"

#include <dlfcn.h>
#include <sys/stat.h>

static const char *path;
static void *library;
static void *(*its_aligned_alloc)(size_t, size_t);
static int (*its_posix_memalign)(void **, size_t, size_t);

static void give_up(const char *why, const char *what) { fprintf(stderr, "%s%s\n", why, what), _exit(1); }

/* The library's calls to its own malloc and free must not reach libc's. */
static void *open_with_own_symbols_first(void) {
#ifdef RTLD_DEEPBIND
  /* A sanitizer's dlopen refuses the flag. */
  void *(*plain_dlopen)(const char *, int) = NULL;
  void *libc = dlopen("libc.so.6", RTLD_NOW | RTLD_NOLOAD);
  if (libc) *(void **)&plain_dlopen = dlsym(libc, "dlopen");
  return (plain_dlopen ? plain_dlopen : dlopen)(path, RTLD_NOW | RTLD_DEEPBIND);
#else
  return dlopen(path, RTLD_NOW);
#endif
}

static int is_in_library(void *address) {
  Dl_info found;
  struct stat its, ours;
  return address && dladdr(address, &found) && stat(found.dli_fname, &its) == 0 && stat(path, &ours) == 0 &&
         its.st_dev == ours.st_dev && its.st_ino == ours.st_ino;
}

static void *own(const char *name) {
  if (!*name) return NULL;
  void *address = dlsym(library, name);
  /* Opening a library that is preloaded would allocate from it, so that is put off until a sanitizer hides a name. */
  if (!is_in_library(address) && library == RTLD_DEFAULT) address = dlsym(dlopen(path, RTLD_NOW | RTLD_NOLOAD), name);
  if (!is_in_library(address)) give_up("the loader finds only another library's ", name);
  return address;
}

/* aligned_alloc need only take multiples of the alignment. Every third of those is left to posix_memalign. */
static void *aligned(size_t alignment, size_t size) {
  void *block = NULL;
  int suits_c11 = size % alignment == 0 && size / alignment % 3 != 0;
  if (!its_posix_memalign || (its_aligned_alloc && suits_c11)) return its_aligned_alloc(alignment, size);
  return its_posix_memalign(&block, alignment, size) == 0 ? block : NULL;
}

int main(int count, char **words) {
  ho_subject subject;
  memset(&subject, 0, sizeof subject);
  if (count != 11) give_up("this program is started by heap-oracle check --library", "");
  path = words[1];
  if (strcmp(words[2], "preloaded") == 0) library = RTLD_DEFAULT;
  else {
    /* What its constructors print is no part of the protocol. */
    int out = dup(1);
    dup2(2, 1);
    library = strcmp(words[2], "late") == 0 ? dlopen(path, RTLD_NOW) : open_with_own_symbols_first();
    if (!library) give_up("", dlerror());
    fflush(stdout), dup2(out, 1), close(out);
  }
  subject.limits = words[3];
  *(void **)&subject.malloc = own(words[4]);
  *(void **)&subject.free = own(words[5]);
  *(void **)&subject.realloc = own(words[6]);
  *(void **)&subject.calloc = own(words[7]);
  *(void **)&its_aligned_alloc = own(words[8]);
  *(void **)&its_posix_memalign = own(words[9]);
  *(void **)&subject.usable_size = own(words[10]);
  if (its_aligned_alloc || its_posix_memalign) subject.aligned_alloc = aligned;
  subject.kind = subject.free ? "allocator" : "arena";
  return ho_serve(&subject);
}
