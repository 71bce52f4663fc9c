import { readFileSync } from 'node:fs';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { AddressTable } from '../cli/readers/address-table.js';
import { caseText } from '../spec/index.js';
import { ROOT } from './helpers.js';
import { readTrace, stepsOf, totalsOf } from './reading.js';
import { MTRACE, REP, VALGRIND } from './samples.js';
import { arbitraryRun, logOf } from './valgrind-writer.js';

const stored = (name) => readFileSync(`${ROOT}/test/data/logs/${name}`);
const prefixed = (...lines) => lines.map((line) => `--7-- ${line}\n`).join('');

describe('the samples', () => {
  const VALGRIND_STEPS = [
    'malloc o1 10',
    'malloc o2 24',
    'calloc o3 3 8',
    'realloc o2 40000',
    'malloc o4 5',
    'aligned-alloc o5 32 64',
    'free o2',
    'free o4',
    'free o1',
  ];

  test('valgrind, with a note for all that is skipped', async () => {
    const { trace, notes } = await readTrace(VALGRIND);
    expect(caseText(trace)).toEqual(VALGRIND_STEPS);
    expect(notes).toEqual([
      'skipped a free of a block that is not in use (an invalid or double free, or a block from before a fork): 1 time, first in line 2',
      'skipped a request that failed: 1 time, first in line 9',
      'skipped a free of NULL: 1 time, first in line 13',
    ]);
  });

  test.each([
    ['time stamps', VALGRIND.replace(/^(--|==)41/gm, '$100:00:00:01.234 41')],
    [
      "the program's own output",
      `{ hello\n${VALGRIND.replace('--41-- calloc', 'free(0x1000)\nprompt> --41-- calloc')}`,
    ],
    [
      'a warning inside a call',
      VALGRIND.replace('calloc(3,8) =', 'calloc(3,8)Warning: large range [0x1, 0x2) (defined)\n--41--  ='),
    ],
    ['colours', VALGRIND.replace(/(c|m)alloc/g, '\x1b[31m$&\x1b[0m')],
    ['a last line cut off in its call', `${VALGRIND}--41-- free(0x12`],
    ['a last line cut off before its result', `${VALGRIND}--41-- malloc(8) `],
  ])('valgrind with %s', async (_, log) => {
    expect(await stepsOf(log)).toEqual(VALGRIND_STEPS);
  });

  test('valgrind with two processes that use the same address', async () => {
    const log = '--1-- malloc(1) = 0x10\n--2-- malloc(2) = 0x10\n--1-- free(0x10)\n';
    expect(await stepsOf(log)).toEqual(['malloc o1 1', 'malloc o2 2', 'free o1']);
    expect((await readTrace(log)).notes.join()).toContain('processes 1, 2');
    expect(await stepsOf(log, 2)).toEqual(['malloc o1 2']);
  });

  test('mtrace', async () => {
    expect(await stepsOf(MTRACE)).toEqual(['malloc o1 10', 'malloc o2 0', 'realloc o1 64', 'free o1']);
  });

  test.each([REP, REP.replace('20000\r\n3\r\n7\r\n1', '3\r\n7')])('rep', async (file) => {
    expect(await stepsOf(file)).toEqual([
      'malloc o1 100',
      'malloc o2 30',
      'realloc o1 200',
      'free o2',
      'malloc o3 8',
      'free o1',
      'malloc o4 1',
    ]);
    expect((await readTrace(file)).notes).toContain('the header declares 7 calls, and there are 8; all were read');
  });
});

test.each([
  ['vg-memalign-alignment.log', { peak: 100 }],
  ['vg-new-aligned-unlabelled.log', { peak: 1832 }],
  ['vg-new-posix-memalign.log', { peak: 100, end: 0 }],
  ['vg-fork-interleaved.log', { peak: 7100, end: 0 }],
  ['vg-thread-switch.log', { peak: 1296, end: 0, steps: 6 }],
  ['vg-reallocf.log', { peak: 5000, end: 0, notes: '' }],
  ['vg-double-free.log', { steps: 2, notes: expect.stringContaining('invalid or double free') }],
  ['rep-no-size.rep', { peak: 32, end: 0, notes: expect.stringContaining('took the size before it') }],
])('%s gives its right values', async (name, right) => {
  const { trace, notes } = await readTrace(stored(name));
  expect({ ...totalsOf(trace), notes: notes.join() }).toMatchObject(right);
});

describe('every form of trace line', () => {
  test.each([
    ['_Znaj(9)', 'malloc o1 9'],
    ['_ZnamRKSt9nothrow_t(9)', 'malloc o1 9'],
    ['__builtin_vec_new(9)', 'malloc o1 9'],
    ['builtin_new(9)', 'malloc o1 9'],
    ['malloc_zone_malloc(0x99, 9)', 'malloc o1 9'],
    ['zone_calloc(0x99, 3,9)', 'calloc o1 3 9'],
    ['realloc(0x0,9)', 'malloc o1 9'],
    ['zone_realloc(0x99,0x0,9)', 'malloc o1 9'],
    ['reallocarray(0x0,3,9) = 0x1000\n--7-- ', 'malloc o1 27'],
    ['memalign(al 48, size 9)', 'aligned-alloc o1 64 9'],
    ['memalign(0x99, al 64, size 9)', 'aligned-alloc o1 64 9'],
    ['zone_memalign(0x99, al 64, size 9)', 'aligned-alloc o1 64 9'],
    ['zone_memalign(0x99, 64, 9)', 'aligned-alloc o1 64 9'],
    ['_ZnajSt11align_val_tRKSt9nothrow_t(size 9, al 64)', 'aligned-alloc o1 64 9'],
    ['_ZnamSt11align_val_t(9, 64)', 'aligned-alloc o1 64 9'],
  ])('%s', async (call, step) => {
    const { trace, notes } = await readTrace(prefixed(`${call} = 0x1000`, 'free(0x1000)'));
    expect([caseText(trace), notes]).toEqual([[step, 'free o1'], []]);
  });

  test.each([
    'cfree(0x1000)',
    'vfree(0x1000)',
    'malloc_zone_free(0x99, 0x1000)',
    'free_sized(0x1000)',
    'free_sized(0x1000, 9)',
    'free_aligned_sized(0x1000, 9, 64)',
    '__builtin_delete(0x1000)',
    '_ZdaPvRKSt9nothrow_t(0x1000)',
    '_ZdlPvj(0x1000, 9)',
    '_ZdaPvmSt11align_val_t(0x1000, 9, 64)',
    '_ZdlPvSt11align_val_tRKSt9nothrow_t(0x1000, 64)',
    'realloc(0x1000,0) = 0x0',
    'reallocf(0x1000,99) = 0x0\n--7-- free(0x1000)\n--7--  = 0x0',
    'malloc_usable_size(0x1000) = 9\n--7-- mallinfo2()\n--7-- malloc_usable_size(0x0)free(0x1000)',
    'calloc(18446744073709551615,2)free(0x1000)',
    'reallocarray(0x1000,18446744073709551615,2)free(0x1000)',
    'reallocarray(0x1000,18446744073709551615,2) = 0\n--7-- free(0x1000)',
    'posix_memalign(0x99, 3, 9) = 0\n--7-- free(0x1000)',
    'posix_memalign(al 3, size 9)\n--7-- free(0x1000)',
    '_ZnwmSt11align_val_tRKSt9nothrow_t(9, 3)free(0x1000)',
  ])('%j frees the block, and does no more', async (calls) => {
    expect(await stepsOf(prefixed('malloc(9) = 0x1000', calls))).toEqual(['malloc o1 9', 'free o1']);
  });

  test.each([
    'posix_memalign(al 64, size 9)\n--7-- ',
    'aligned_alloc(al 64, size 9)',
    'memalign(alignment 64, size 9)',
  ])('%j prints no address, which its free then gives', async (call) => {
    expect(await stepsOf(prefixed(`${call}malloc(5) = 0x10`, 'free(0x1008)', 'free(0x1000)'))).toEqual([
      'aligned-alloc o1 64 9',
      'malloc o2 5',
      'free o1',
    ]);
  });

  test.each(['mallocx(9,64)', 'malloc(9,64)', 'memalign(size 9, al 64)', 'malloc(0x9)', '_ZnwmPv(9)'])(
    'the operands of %s are not guessed at',
    async (call) => {
      const { trace, notes } = await readTrace(prefixed(`${call} = 0x1000`, 'malloc(5) = 0x10'));
      expect([caseText(trace), notes]).toEqual([['malloc o1 5'], [expect.stringContaining('form is not known')]]);
    },
  );
});

test.each([
  [
    'tagged addresses that differ in their last bits',
    prefixed('malloc(1) = 0xB400007000000010', 'malloc(2) = 0xB400007000000020', 'free(0xB400007000000010)'),
    ['malloc o1 1', 'malloc o2 2', 'free o1'],
  ],
  [
    'results in the order of the calls, as the frees show',
    '--8-- malloc(70)--7-- malloc(1) = 0x80\n = 0x70\n--8-- free(0x80)\n',
    ['malloc o1 70', 'malloc o2 1', 'free o1'],
  ],
  [
    'output that looks like a result',
    '--7-- malloc(9)p = 0x20\n = 0x10\n--7-- free(0x10)\n',
    ['malloc o1 9', 'free o1'],
  ],
  [
    'a realloc whose old address another thread gets first',
    prefixed('malloc(1) = 0x10', 'realloc(0x10,9)malloc(2) = 0x10', ' = 0x20', 'free(0x10)'),
    ['malloc o1 1', 'malloc o2 2', 'realloc o1 9', 'free o2'],
  ],
  [
    'an exec',
    `${prefixed('malloc(1) = 0x10')}==7== Command: ls\n${prefixed('malloc(2) = 0x20')}`,
    ['malloc o1 1', 'free o1', 'malloc o2 2'],
  ],
])('valgrind with %s', async (_, log, steps) => {
  expect(await stepsOf(log)).toEqual(steps);
});

const SUMMARY = '==7==     in use at exit: 1,000 bytes in 1 blocks\n';

test("a difference from valgrind's own count is noted", async () => {
  const notesFor = async (size) =>
    (await readTrace(`==7== Command: a\n--7-- malloc(${size}) = 0x10\n${SUMMARY}`)).notes;
  expect([await notesFor(1000), await notesFor(9)]).toEqual([[], [expect.stringContaining('the calls leave 9 in 1')]]);
});

test.each([
  ['whose request failed', '--8-- malloc(7)--7-- malloc(1) = 0x0\n = 0x70\n', '--log-file=x.%p'],
  ['who made a call', '--8-- malloc(7)--7-- malloc(1)malloc(3) = 0x70\n', '--log-file=x.%p'],
  [
    'which thread got which result',
    `==7== Command: a\n${prefixed('malloc(1000)malloc(5) = 0x10', ' = 0x20', 'free(0x20)')}${SUMMARY}`,
    '--trace-sched=yes',
  ],
  [
    'which block without an address is freed',
    prefixed('posix_memalign(al 64, size 9)', 'posix_memalign(al 64, size 99)', 'free(0x1000)'),
    'valgrind 3.27',
  ],
  ['which process wrote a torn line of mtrace', stored('mtrace-fork-torn.log'), 'fork'],
  ['whose half a line of mtrace is', '= Start\n@ a:[0x1] + 0x@ a:[0x1] + 0x10 0x8\n', 'fork'],
  ["whose an mtrace log's second start is", MTRACE + MTRACE, 'fork'],
])('a log that does not tell %s is refused, with the mend', async (_, log, mend) => {
  await expect(readTrace(log)).rejects.toThrow(mend);
});

describe('a run of random programs, written as valgrind writes', () => {
  /** How many runs were refused. Each of the others must give every process its own steps. */
  async function refusalsAmong(shape) {
    let refused = 0;
    const property = fc.asyncProperty(arbitraryRun(shape), async (run) => {
      const { text, steps } = logOf(run);
      for (const [pid, right] of steps) {
        const read = await stepsOf(text, pid).catch((error) => error);
        if (read instanceof Error && read.message.includes('--log-file=x.%p')) return void refused++;
        expect(read, text).toEqual(right);
      }
    });
    await fc.assert(property, { seed: 1, numRuns: 100 });
    return refused;
  }

  test("reads back the same amid the program's output and valgrind's messages", async () => {
    expect(await refusalsAmong({ processes: 1, threads: 1 })).toBe(0);
  });

  test('reads back the same from threads that --trace-sched names', async () => {
    expect(await refusalsAmong({ processes: 1, threads: 3 })).toBe(0);
  });

  test('reads back the same from processes that write at once, or is refused', async () => {
    // These change process at nearly every write, which real ones do not.
    expect(await refusalsAmong({ processes: 3, threads: 1 })).toBeLessThan(60);
  });
});

test('the table of addresses is a map', () => {
  const address = fc.oneof(
    fc.nat(200),
    fc.nat(200).map((low) => 2 ** 46 + 16 * low),
    fc.integer({ min: -9, max: 0 }),
  );
  fc.assert(
    fc.property(fc.array(fc.tuple(address, fc.nat(2)), { maxLength: 600, size: 'max' }), (changes) => {
      const [table, map] = [new AddressTable(), new Map()];
      const differing = changes.filter(([key, choice], index) => {
        const earlier = map.get(key) ?? 0;
        choice === 0 ? map.delete(key) : map.set(key, index + 1);
        return earlier !== (choice === 0 ? table.take(key) : table.put(key, index + 1));
      });
      expect([differing, [...table.all()]]).toEqual([[], [...map.values()].sort((a, b) => a - b)]);
    }),
    { seed: 1, numRuns: 30 },
  );
});
