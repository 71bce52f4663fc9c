/* The same malloc, for the oracle. It has no reset, so each case costs a fork. */
#include "../../examples/c/heap_oracle.h"

int main(void) {
  ho_subject subject = {.kind = "allocator", .limits = "max-size 4096; alignment 8", .malloc = malloc, .free = free};
  return ho_serve(&subject);
}
