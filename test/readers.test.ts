import { gzipSync } from 'node:zlib';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { readCounterexampleFile, readGcFile, readTraceFile } from '../cli/readers/files.js';
import { typedLines } from '../cli/readers/typed-text.js';
import { arbitraryGcProgram, arbitraryHeap, arbitraryProgram, arbitraryTrace } from '../properties/index.js';
import { ALLOCATOR_OPERATIONS } from '../spec/allocator/operations.js';
import {
  caseText,
  formatCounterexample,
  layOut,
  OracleError,
  parseCase,
  parseCounterexample,
  parseTrace,
} from '../spec/index.js';
import { operationLine, parseOperation } from '../spec/short-term/trace-text.js';
import { wordsOf } from '../spec/words.js';
import { arbitraryDamage } from './damage.js';
import { input, readHeap, stepsOf } from './reading.js';
import { HEAP, hprof, MTRACE, REP, SNAPSHOT_NODES, snapshot, TRACE, VALGRIND } from './samples.js';

const seeded = { seed: 1, numRuns: 150 };

const failureOf = (reading) =>
  reading.then(
    () => undefined,
    (error) => error,
  );
/** The errors that have no one place. */
const OF_THE_WHOLE_FILE =
  /it is empty|give it to|without calls|has none|no nodes|no space|needs? (an old|eden)|not a counterexample|format version|cut off|no V8 heap|no heap dump|it lists|the limit is|come to more than/;
const GC = 'gc\nallocate r0 1 2\nrepeat 3\n  store r0 0 null\n  copy r1 r0\ndone\ncollect\n';
const PROGRAM = 'roots 2\nspace old capacity=99\nnew r0 1 2\nstore r0 0 r1\nfull\n';
const ALL_STEPS = `config kappa 2\n${TRACE}thread t\nrepeat 2\nt: calloc c 3 8\naligned-alloc d 64 8\nfree-oldest c\ndone\n`;

const COUNTEREXAMPLE = formatCounterexample({
  subject: 's',
  check: 'traces',
  originalSize: 9,
  violation: { rule: 'subject.never-hangs', explanation: 'x' },
  case: parseTrace(TRACE),
});
const READERS = {
  trace: [ALL_STEPS, stepsOf],
  gc: [GC, async (content) => caseText(await readGcFile(await input(content)))],
  program: [PROGRAM, async (content) => caseText(parseCase('program', await typedLines(await input(content))))],
  valgrind: [VALGRIND, stepsOf],
  mtrace: [MTRACE, stepsOf],
  rep: [REP, stepsOf],
  heap: [HEAP, async (content) => caseText((await readHeap(content)).heap)],
  v8: [snapshot(SNAPSHOT_NODES), async (content) => layOut((await readHeap(content)).heap.graph)],
  hprof: [hprof(8), async (content) => layOut((await readHeap(content)).heap.graph)],
  counterexample: [COUNTEREXAMPLE, async (content) => readCounterexampleFile(await input(content))],
};

describe('heaps', () => {
  test.each([
    [undefined, undefined],
    [
      ['edge_count', 'extra', 'self_size', 'id', 'more'],
      ['to_node', 'type'],
    ],
  ])('a snapshot is read by its own field names: %j', async (nodeFields, edgeFields) => {
    expect(caseText((await readHeap(snapshot(SNAPSHOT_NODES, nodeFields, edgeFields))).heap)).toEqual([
      'space old',
      'object @1 refs=@9',
      'object @3 data=3 size=4',
      'object @5',
      'object @9 refs=@9,@5 data=2 size=10',
      'root @1',
    ]);
  });

  test.each([4, 8])('HPROF with ids of %i bytes', async (idBytes) => {
    expect(caseText((await readHeap(hprof(idBytes))).heap)).toEqual([
      'space old',
      'object 0x100 refs=null,null,null data=1',
      'object 0x108 refs=null,null,null data=2',
      'object 0x200 data=3 size=6',
      'object 0x300 refs=0x400,null data=4 size=6',
      'object 0x400 refs=0x300 data=5 size=6',
      'root 0x100',
      'root 0x108',
      'root 0x400',
    ]);
  });
});

describe('what we write reads back the same', () => {
  test.each([
    ['heap', arbitraryHeap({ layouts: true, parallel: true })],
    ['program', arbitraryProgram({ parallel: true })],
    ['trace', arbitraryTrace('regions')],
  ])('a %s, typed and in a counterexample', (kind, arbitrary) => {
    fc.assert(
      fc.property(arbitrary, (original) => {
        const text = caseText(original);
        expect(caseText(parseCase(kind, text))).toEqual(text);
        const file = {
          subject: 's',
          check: 'c',
          originalSize: 1,
          violation: { rule: 'subject.never-hangs', explanation: '' },
          case: original,
        };
        const read = parseCounterexample(formatCounterexample(file)).case;
        if (kind === 'heap') expect(layOut(read.graph)).toEqual(layOut(original.graph));
        expect({ ...read, graph: 0, operations: read.operations?.length }).toEqual({
          ...original,
          graph: 0,
          operations: original.operations?.length,
        });
      }),
      seeded,
    );
  });

  test('a program for a collector', () => {
    fc.assert(
      fc.property(arbitraryGcProgram(), (program) => {
        expect(parseCase('gc', caseText(program))).toEqual(program);
      }),
      { ...seeded, numRuns: 40 },
    );
  });

  test("each of an allocator's operations, with sizes of up to 64 bits", () => {
    const size = fc.oneof(fc.maxSafeNat(), fc.bigInt(2n ** 53n, 2n ** 64n - 1n));
    const name = fc.constantFrom('a', 'B~2', 'größe', '7');
    const alignment = fc.nat(30).map((power) => 2 ** power);
    const operands = { object: name, mark: name, size, count: size, each: size, alignment };
    const steps = Object.entries(ALLOCATOR_OPERATIONS).map(([type, declared]) =>
      fc.record({
        type: fc.constant(type),
        thread: fc.option(name, { nil: undefined }),
        ...Object.fromEntries(declared.operands.map((key) => [key, operands[key] ?? fc.nat()])),
      }),
    );
    fc.assert(
      fc.property(fc.oneof(...steps), (step) => {
        expect(parseOperation(wordsOf(operationLine(step)))).toEqual(step);
      }),
      seeded,
    );
  });

  const hex = (value) => `0x${value.toString(16)}`;
  test.each([
    ['valgrind', '', (id, size) => `--7-- malloc(${size}) = ${hex(id)}`, (id) => `--7-- free(${hex(id)})`],
    ['mtrace', '= Start', (id, size) => `@ [0x1] + ${hex(id)} ${hex(size)}`, (id) => `@ [0x1] - ${hex(id)}`],
    ['rep', '1\n1', (id, size) => `a ${id} ${size}`, (id) => `f ${id}`],
  ])('a program as %s', (_, head, malloc, free) =>
    fc.assert(
      fc.asyncProperty(
        fc.array(fc.tuple(fc.integer({ min: 1, max: 5 }), fc.nat()), { minLength: 1 }),
        async (calls) => {
          const live = new Map();
          let objects = 0;
          const pairs = calls.map(([id, size]) => {
            const name = live.get(id);
            return live.delete(id)
              ? [free(id), `free ${name}`]
              : [malloc(id, size), `malloc ${live.set(id, `o${++objects}`).get(id)} ${size}`];
          });
          expect(await stepsOf(`${head}\n${pairs.map(([line]) => line).join('\n')}\n`)).toEqual(
            pairs.map(([, step]) => step),
          );
        },
      ),
      seeded,
    ),
  );

  test('a graph as a snapshot', () =>
    fc.assert(
      fc.asyncProperty(fc.array(fc.array(fc.nat()), { minLength: 1 }), async (lists) => {
        const targets = lists.map((list) => list.map((target) => target % lists.length));
        const { heap } = await readHeap(
          snapshot(targets.map((list, id) => [id, 0, list.map((target) => ['property', target])])),
        );
        expect(heap.graph.spaces[0].objects.map(({ references }) => references)).toEqual(
          targets.map((list) => list.map((target) => `@${target}`)),
        );
      }),
      seeded,
    ));
});

describe.each(Object.entries(READERS))('%s', (format, [sample, read]) => {
  const lineBased = (change) =>
    ['v8', 'counterexample'].includes(format) ? sample : change(String(sample).replaceAll('\r', ''));
  const variants =
    format === 'hprof'
      ? { gzip: () => gzipSync(sample) }
      : {
          gzip: () => gzipSync(sample),
          'a byte-order mark': () => `\uFEFF${sample}`,
          'UTF-16': () => Buffer.from(`\uFEFF${sample}`, 'utf16le'),
          'big-endian UTF-16, zipped': () => gzipSync(Buffer.from(`\uFEFF${sample}`, 'utf16le').swap16()),
          'UTF-16 without a mark': () => Buffer.from(sample, 'utf16le'),
          CRLF: () => sample.replace(/\r?\n/g, '\r\n'),
          CR: () => sample.replace(/\r?\n/g, '\r'),
          'blank lines and trailing spaces': () => `\n\n${sample.replace(/\r?\n/g, ' \t\n\n')}`,
          tabs: () => lineBased((text) => text.replaceAll(' ', '\t')),
          'upper-case keywords': () =>
            lineBased((text) =>
              ['trace', 'heap'].includes(format)
                ? text.replace(/^\w+\b(?!:)|\w+=|locked|null/gm, (word) => word.toUpperCase())
                : text.toUpperCase(),
            ),
        };

  test.each(Object.keys(variants))('gives the same with %s', async (variant) => {
    expect(await read(variants[variant]())).toEqual(await read(sample));
  });

  test('gives a result, or an error with its place, when it is damaged', () =>
    fc.assert(
      fc.asyncProperty(arbitraryDamage(Buffer.from(sample)), async (damaged) => {
        const error = await failureOf(read(damaged));
        if (!error) return;
        expect(error, error.stack).toBeInstanceOf(OracleError);
        if (error.place === undefined) expect(error.reason).toMatch(OF_THE_WHOLE_FILE);
      }),
      { seed: 1, numRuns: 250 },
    ));

  test('gives a result or a typed error when its gzip is damaged', () =>
    fc.assert(
      fc.asyncProperty(arbitraryDamage(gzipSync(sample)), async (damaged) => {
        const error = await failureOf(read(damaged));
        expect(!error || error instanceof OracleError || /^Z_/.test(error.code), error?.stack).toBe(true);
      }),
      { seed: 1, numRuns: 30 },
    ));
});

test('a line end that is split between chunks counts once', async () => {
  const { lines } = await readTraceFile(await input(`#${'x'.repeat(1 << 18)}\r`, '\ntick\r', '\ntick'));
  expect(lines).toEqual([2, 3]);
});

test.each([
  [
    'a tiny file that declares a huge heap',
    snapshot(SNAPSHOT_NODES).replace('"node_count":4', '"node_count":40000000000'),
    'the limit is 2,000,000 objects',
  ],
  ['a huge typed object', 'object a size=99999999999', 'size must be a whole number from 2 to 268435456'],
  ['deep nesting', `{"a":${'['.repeat(100_000)}`, 'levels of nesting'],
  ['an endless line', `object a ${'x'.repeat(5 << 20)}`, 'characters in a line'],
  ['a cut-off snapshot', snapshot(SNAPSHOT_NODES).slice(0, -9), 'cut off'],
  ['a cut-off dump', hprof(4).subarray(0, -9), 'cut off'],
])('%s is refused, with the cause', async (_, content, message) => {
  await expect(readHeap(content)).rejects.toThrow(message);
});
