import { match } from 'ts-pattern';
import { capacityOf } from '../../properties/allocator/rules/placement.js';
import type { Size } from '../../spec/allocator/operations.js';
import { cProbes, cSpread, cThreads } from './c-probes.js';
import type { Callee, Line, Outline } from './outline.js';
import { A_CROWD, indented, markCount, tidied, when } from './text.js';

const DECLARATIONS: Readonly<Record<Callee, string>> = {
  malloc: 'void *MALLOC(size_t size);',
  calloc: 'void *CALLOC(size_t count, size_t each);',
  aligned_alloc: 'void *ALIGNED_ALLOC(size_t alignment, size_t size);',
  posix_memalign: 'int POSIX_MEMALIGN(void **block, size_t alignment, size_t size);',
  realloc: 'void *REALLOC(void *block, size_t size);',
  realloc_sized: 'void *REALLOC_SIZED(void *block, size_t old_size, size_t alignment, size_t size);',
  free: 'void FREE(void *block);',
  free_sized: 'void FREE_SIZED(void *block, size_t size, size_t alignment);',
  malloc_usable_size: 'size_t MALLOC_USABLE_SIZE(void *block);',
  use_arena: 'int USE_ARENA(void *memory, size_t bytes);',
  arena_reset: 'void ARENA_RESET(void);',
  arena_mark: 'uintptr_t ARENA_MARK(void);',
  arena_rewind: 'void ARENA_REWIND(uintptr_t mark);',
  maintain: 'void MAINTAIN(unsigned choice);',
  check_integrity: 'int CHECK_INTEGRITY(void);',
  used_bytes: 'size_t USED_BYTES(void);',
  used_blocks: 'size_t USED_BLOCKS(void);',
  pages_in_use: 'size_t PAGES_IN_USE(void);',
};
/** Compilers warn of a request above this, if they can see it. */
const PLAIN_SIZE = 2 ** 31 - 1;

export function cProgram(outline: Outline): string {
  const { heading, prefix, callees, assertion, threads, names, lines } = outline;
  const rows = names.filter(({ room }) => room > 1);
  const body = `${rows.map(({ identifier, base, room }) => `  row ${identifier} = {${base}, ${room}, 0, 0};\n`).join('')}${indented(lines, '  ', (line, depth) => statement(line, depth, outline))}`;
  const isLarge = lines.some((line) => line.type === 'call' && line.operands.some((one) => one > PLAIN_SIZE));
  return tidied(`/*
${heading.map((line) => ` * ${line}`).join('\n')}
 *
 * Link this with the allocator${when(threads, ' and -pthread')}. It ends with status 0 once the bug is mended.
 * The macros rename its functions, and -DSET_UP=name has one called first.
 */
${when(threads || assertion === 'time', '#define _POSIX_C_SOURCE 200809L')}
#undef NDEBUG
#include <assert.h>
#include <stddef.h>
#include <stdint.h>
${when(threads, '#include <pthread.h>\n#include <sched.h>\n#include <time.h>')}
${when(assertion === 'time', '#include <unistd.h>')}

${when(threads || assertion === 'time', '#ifndef SECONDS\n#define SECONDS 10\n#endif')}
${callees.map((name) => `#ifndef ${name.toUpperCase()}\n#define ${name.toUpperCase()} ${prefix}${name}\n#endif`).join('\n')}
${callees.map((name) => DECLARATIONS[name]).join('\n')}

${when(names.length > 0 || threads || outline.calls('do_arena_mark', 'do_arena_reset', 'expect_used'), blocks(outline))}
${when(isLarge, 'static volatile size_t unknown; /* 0, but the compiler does not know */')}

${when(outline.arena, arena(outline))}

${when(assertion === 'spread', cSpread())}

${when(threads, cThreads(outline))}

${contents(outline)}

${steps(outline)}

${rowFunctions(outline)}

${cProbes(outline)}

${when(threads, `/* Every thread goes through all the steps, and does its own. */\nstatic void *run(void *thread) {\n  self = (int)(intptr_t)thread;\n${body}\n  on(-1, NONE);\n  return NULL;\n}\n`)}
int main(void) {
#ifdef SET_UP
  void SET_UP(void);
  SET_UP();
#endif
  ${when(assertion === 'time', `alarm(${threads ? '3 * ' : ''}SECONDS);`)}
${threads ? '  /* A race shows only by chance. */\n  for (time_t end = time(NULL) + SECONDS; time(NULL) <= end;) {\n    run(NULL);\n    for (size_t index = 0; index != NONE; index++) steps_done[index] = steps_met[index] = 0;\n  }' : body}
  return 0;
}`);
}

function statement(line: Line, depth: number, { threads }: Outline): string {
  const literal = (size: Size): string => (size > PLAIN_SIZE ? `unknown + ${size}u` : String(size));
  const round = `round${depth || ''}`;
  return match(line)
    .with({ type: 'repeat' }, ({ times }) => `for (long ${round} = 0; ${round} < ${times}; ${round}++) {`)
    .with({ type: 'done' }, () => '}')
    .with({ type: 'end-round' }, () => 'if (has_settled()) break;')
    .with({ type: 'cut' }, ({ row, depth: from }) => `cut(&${row.identifier}, ${from});`)
    .with({ type: 'call' }, ({ helper, block, thread, operands, note }) => {
      const index = block && (block.name.room > 1 ? `${block.pick}(&${block.name.identifier})` : block.name.identifier);
      const first = index === undefined ? [] : [threads ? `on(${thread}, ${index})` : index];
      const guard = threads && !block && !helper.endsWith('_thread') ? 'if (self == 0) ' : '';
      return `${guard}${helper}(${[...first, ...operands.map(literal)].join(', ')});${note ? ` /* ${note} */` : ''}`;
    })
    .exhaustive();
}

function blocks({ names, blocks: count, calls, isSized }: Outline): string {
  const single = names.filter(({ room }) => room === 1).map(({ identifier, base }) => `${identifier} = ${base}, `);
  const hasMarks = calls('do_arena_mark', 'do_arena_reset');
  return `enum { ${single.join('')}NONE = ${count} };
typedef struct {
  unsigned char *volatile at; /* volatile, so that the compiler assumes nothing of what malloc gave */
  size_t size, extent, filled, seed${when(isSized || calls('do_free_sized', 'do_realloc_sized'), ', alignment')}${when(hasMarks, ', depth')};
} block;
static block blocks[NONE + 1];
${when(hasMarks, 'static size_t depth;')}`;
}

function arena({ arena: given, terms }: Outline): string {
  return `enum { GUARD = 4096, ARENA_BYTES = ${given?.bytes}, ARENA_OFFSET = ${given?.offset} };
static _Alignas(4096) unsigned char memory[GUARD + ARENA_OFFSET + ARENA_BYTES + GUARD];
static unsigned char *const arena = memory + GUARD + ARENA_OFFSET;

static void do_use_arena(void) {
  for (size_t at = 0; at < sizeof memory; at++) memory[at] = 0xFD;
  for (size_t at = 0; at < ARENA_BYTES; at++) arena[at] = ${terms.zeroedArena ? '0' : '0xA5'};
  assert(USE_ARENA(arena, ARENA_BYTES));
}`;
}

function contents(outline: Outline): string {
  const { assertion, terms, largest, filled, measures, threads, calls, isSized } = outline;
  const { alignment = 1, naturalAlignment = 1 } = terms;
  const isCrowd = outline.blocks > A_CROWD;
  const hasEnds = largest > filled.whole;
  const next = (of: string): string => (hasEnds ? `at = next(at, ${of})` : 'at++');
  const takes = calls('do_malloc', 'do_calloc', 'do_aligned_alloc', 'do_posix_memalign');
  const keepsAlignment = isSized || calls('do_free_sized', 'do_realloc_sized');
  return when(
    takes ||
      calls(
        'do_free',
        'do_free_sized',
        'do_realloc',
        'do_realloc_sized',
        'do_read',
        'do_write',
        'do_arena_reset',
        'do_arena_rewind',
        'expect_bytes',
      ),
    `${when(hasEnds, `/* Of a large block, only the two ends are used. */\nstatic size_t next(size_t at, size_t size) { return size > ${filled.whole} && at + 1 == ${filled.end} ? size - ${filled.end} : at + 1; }\n`)}
static void verify(const block *it, size_t most) {
  const unsigned char *bytes = it->at;
  for (size_t at = 0; bytes && at < it->filled && at < most; ${next('it->filled')})
    assert(bytes[at] == 1 + (it->seed + at) % 251 && "a block keeps its bytes");
}

${when(
  takes || calls('do_write'),
  `static void fill(block *it) {
  static ${when(threads, '_Thread_local ')}size_t seeds;
  unsigned char *bytes = it->at;
  it->seed = ++seeds * 37${when(threads, ' + 101 * (size_t)self')};
  for (size_t at = 0; bytes && at < it->filled; ${next('it->filled')}) bytes[at] = (unsigned char)(1 + (it->seed + at) % 251);
}`,
)}

${when(
  takes || calls('do_realloc', 'do_realloc_sized'),
  `${when(assertion === 'reuse', 'static size_t last_granted;\n')}
/* NULL is a refusal, which is always allowed. */
static void granted(block *it, void *answer, size_t size, size_t alignment${when(assertion === 'zeros', ', int is_zeroed')}) {
  if (!answer) return;
  ${when(threads, 'pthread_mutex_lock(&lock);')}
  it->at = (unsigned char *)answer, it->size = size, it->extent = ${assertion === 'empty' ? 'size ? size : 1' : 'size'}${when(keepsAlignment, ', it->alignment = alignment')};
  uintptr_t start = (uintptr_t)it->at;
  ${when(largest > capacityOf(terms), `assert(size <= ${capacityOf(terms)}u && "no more is granted than there is");`)}
  ${when(assertion === 'asked-alignment', 'assert((!alignment || !size || start % alignment == 0) && "a block is aligned as asked");')}
  ${when(
    assertion === 'alignment',
    `size_t promised = ${Math.max(alignment, naturalAlignment)};
  ${when(naturalAlignment > alignment, `while (promised > size && promised > ${alignment}) promised /= 2;`)}
  assert((alignment || !size || start % promised == 0) && "a block is aligned");`,
  )}
  ${when(!keepsAlignment && !assertion.endsWith('alignment'), '(void)alignment;')}
  ${when(assertion === 'inside', 'assert((!size || (start >= (uintptr_t)arena && start + size <= (uintptr_t)arena + ARENA_BYTES)) && "a block lies in the arena");')}
  ${when(isCrowd, 'static uintptr_t lowest = UINTPTR_MAX, highest;\n  int is_beyond = start + it->extent <= lowest || start >= highest;\n  if (start < lowest) lowest = start;\n  if (start + it->extent > highest) highest = start + it->extent;')}
  for (const block *other = blocks; ${when(isCrowd, '!is_beyond && ')}other != blocks + NONE; other++)
    if (other != it && other->extent && it->extent)
      assert((start + it->extent <= (uintptr_t)other->at || (uintptr_t)other->at + other->extent <= start) && "blocks never overlap");
  ${when(threads, 'pthread_mutex_unlock(&lock);')}
  ${when(calls('do_realloc', 'do_realloc_sized'), 'verify(it, size);')}
  ${when(assertion === 'zeros', `for (size_t at = 0; is_zeroed && at < size; ${next('size')}) assert(it->at[at] == 0 && "calloc gives zeros");`)}
  ${when(assertion === 'spread', 'asked += alignment, note_pages(start, size);')}
  ${when(assertion === 'reuse', 'last_granted = size;')}
  ${when(measures, 'size_t usable = MALLOC_USABLE_SIZE(it->at);\n  assert(usable >= size && "a block is big enough");')}
  it->filled = ${measures && terms.usableIsWritable ? 'usable' : 'size'};
  ${when(takes, 'fill(it);')}
}`,
)}`,
  );
}

function steps({ calls, assertion, threads, lines }: Outline): string {
  const zeroed = (is: number): string => when(assertion === 'zeros', `, ${is}`);
  const hasMarks = calls('do_arena_mark', 'do_arena_reset');
  const mayBeNone = threads > 0;
  const request = (
    helper: 'malloc' | 'calloc' | 'aligned_alloc' | 'posix_memalign',
    operands: string,
    rest: string,
  ): string =>
    when(
      calls(`do_${helper}`),
      `static void do_${helper}(size_t index, ${operands}) {
  ${when(mayBeNone, 'if (index == NONE) return;')}
  ${when(hasMarks, 'blocks[index].depth = depth;')}
  ${rest}
}\n`,
    );
  const leave = threads ? 'pthread_mutex_lock(&lock), it->extent = 0, pthread_mutex_unlock(&lock);' : 'it->extent = 0;';
  const onBlock = (
    helper: 'realloc' | 'realloc_sized' | 'free' | 'free_sized' | 'read' | 'write',
    rest: string,
  ): string =>
    when(
      calls(`do_${helper}`),
      `static void do_${helper}(size_t index${when(helper.startsWith('realloc'), ', size_t size')}) {
  block *it = blocks + index;
  if (!it->at) return;
  verify(it, SIZE_MAX);
  ${when(rest, rest)}
}\n`,
    );
  const resize = (answer: string, alignment: string): string =>
    `${when(threads, leave)}\n  granted(it, ${answer}, size, ${alignment}${zeroed(0)});`;
  const free = (text: string): string => `${leave}\n  ${text};\n  it->at = NULL, it->filled = 0;`;
  return `${request('malloc', 'size_t size', `granted(blocks + index, MALLOC(size), size, 0${zeroed(0)});`)}
${request('calloc', 'size_t count, size_t each', `granted(blocks + index, CALLOC(count, each), count * each, 0${zeroed(1)});`)}
${request('aligned_alloc', 'size_t alignment, size_t size', `granted(blocks + index, ALIGNED_ALLOC(alignment, size), size, alignment${zeroed(0)});`)}
${request('posix_memalign', 'size_t alignment, size_t size', `void *answer = NULL;\n  if (POSIX_MEMALIGN(&answer, alignment, size) == 0) granted(blocks + index, answer, size, alignment${zeroed(0)});`)}
${when(calls('expect_overflow'), `static void expect_overflow(size_t index, size_t count, size_t each) {\n  void *volatile answer = index == NONE ? NULL : CALLOC(count, each);\n  ${when(hasMarks, 'blocks[index].depth = depth;')}\n  assert(!answer && "a product that overflows is refused");\n}\n`)}
${onBlock('realloc', resize('REALLOC(it->at, size)', '0'))}
${onBlock('realloc_sized', resize('REALLOC_SIZED(it->at, it->size, it->alignment, size)', 'it->alignment'))}
${onBlock('free', free('FREE(it->at)'))}
${onBlock('free_sized', free('FREE_SIZED(it->at, it->size, it->alignment)'))}
${onBlock('read', '')}
${onBlock('write', 'fill(it);')}
${when(calls('expect_bytes'), 'static void expect_bytes(void) {\n  for (block *it = blocks; it != blocks + NONE; it++) verify(it, SIZE_MAX);\n}\n')}
${when(
  calls('do_arena_reset', 'do_arena_rewind'),
  `static void forget(size_t least_depth) {
  for (block *it = blocks; it != blocks + NONE; it++)
    if (it->depth >= least_depth) verify(it, SIZE_MAX), it->at = NULL, it->extent = it->filled = 0;
}\n`,
)}
${when(calls('do_arena_reset'), 'static void do_arena_reset(void) { forget(depth = 0), ARENA_RESET(); }')}
${when(calls('do_arena_mark'), `static uintptr_t marks[${markCount(lines)}];\nstatic void do_arena_mark(void) { marks[depth++] = ARENA_MARK(); }`)}
${when(calls('do_arena_rewind'), 'static void do_arena_rewind(size_t mark) { forget(mark + 1), ARENA_REWIND(marks[depth = mark]); }')}
${when(calls('do_maintain'), 'static void do_maintain(unsigned choice) { MAINTAIN(choice); }')}
${when(calls('expect_integrity'), 'static void expect_integrity(void) { assert(CHECK_INTEGRITY() && "the heap passes its own check"); }')}`;
}

function rowFunctions({ names, lines }: Outline): string {
  const picks = (pick: string): boolean =>
    lines.some((line) => line.type === 'call' && line.block?.pick === pick && line.block.name.room > 1);
  return when(
    names.some(({ room }) => room > 1),
    `/* The blocks that a loop gives one name. */
typedef struct { size_t base, room, first, end; } row;
static size_t add(row *of) { return of->base + of->end++ % of->room; }
${when(picks('newest'), 'static size_t newest(row *of) { return of->first == of->end ? (size_t)NONE : of->base + (of->end - 1) % of->room; }')}
${when(picks('take_newest'), 'static size_t take_newest(row *of) { return of->first == of->end ? (size_t)NONE : of->base + --of->end % of->room; }')}
${when(picks('take_oldest'), 'static size_t take_oldest(row *of) { return of->first == of->end ? (size_t)NONE : of->base + of->first++ % of->room; }')}
${when(
  lines.some(({ type }) => type === 'cut'),
  'static void cut(row *of, size_t least_depth) {\n  while (of->first != of->end && blocks[of->base + (of->end - 1) % of->room].depth >= least_depth) of->end--;\n}',
)}`,
  );
}
