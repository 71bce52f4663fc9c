import { Readable } from 'node:stream';
import { describe, expect, test } from 'vitest';
import { readHeapFile } from '../cli/readers/files.js';
import { inputFrom } from '../cli/readers/input.js';
import { loadHeap, Mutator, readHeap, Src } from '../impl/index.js';
import { changedSlots, slide } from '../model/index.js';
import { flatCollector } from '../properties/compaction/adapters/collector-subject.js';
import { caseAt } from '../properties/engine/arbitrary.js';
import { checksFor } from '../properties/families.js';
import { arbitraryHeap, arbitraryProgram } from '../properties/index.js';
import { FEATURES, featuresOf } from '../spec/compaction/fields.js';
import { objectsOf } from '../spec/compaction/graph.js';
import { caseText, layOut, parseCase, parseHeap } from '../spec/index.js';

const heapOf = (lines) => layOut(parseHeap(['space old dead-ratio=0', ...lines.split('; ')]).graph);

describe('the meaning, and SRC', () => {
  test.each([
    ['object x; object t; object h weak=x,t; root h; root t', 't@0 h@2', 'h[weak 0],h[weak 1],root 0,root 1', 2],
    ['object t; object h refs=t weak=t,t; root h', 't@0 h@2', '', 3],
    [
      'object x; object a; object y; object p pinned; object z; object b refs=a; root b',
      'a@0 p@6 b@8',
      'b[0],root 0',
      1,
    ],
    ['object k; object v refs=k; object h ephemerons=k:v; root h', 'h@0', 'h[key 0],h[value 0],root 0', 1],
    ['object h ephemerons=v:w,h:v; object v; object w; root h', 'h@0 v@6 w@8', '', 2],
    ['object h weak=f,c; object f refs=c finalizer; object c; root h', 'h@0 f@4 c@7', 'h[weak 0],h[weak 1]', 1],
    [
      'object k; object f ephemerons=k:v,f:w finalizer; object w; object v; root k',
      'k@0 f@2 v@8',
      'f[key 1],f[value 0],f[value 1]',
      1,
    ],
  ])('%s', (lines, places, changed, entries) => {
    const before = heapOf(lines);
    const after = slide(before);
    expect(after.objects.map(({ name, address }) => `${name}@${address}`).join(' ')).toBe(places);
    expect([...changedSlots(before, after)].sort().join()).toBe(changed);
    const flat = loadHeap(before);
    const collector = new Src(flat);
    collector.collect();
    expect(readHeap(flat).objects).toEqual(after.objects.map((object) => ({ ...object, name: `@${object.address}` })));
    expect(collector.overflowReport().entries).toBe(entries);
  });

  test('a long chain of ephemerons, listed backwards, is kept whole', () => {
    const links = Array.from({ length: 5000 }, (_, index) => 5000 - index);
    const pairs = links.map((link) => `k${link - 1}:k${link}`);
    const before = heapOf(
      `object h ephemerons=${pairs}; object k0; ${links.map((link) => `object k${link}`).join('; ')}; root h; root k0`,
    );
    const flat = loadHeap(before);
    new Src(flat).collect();
    expect([slide(before), readHeap(flat)].map(({ objects }) => objects.length)).toEqual([5002, 5002]);
  });
});

test('a minor collection leaves a pinned object, clears a weak reference and runs a finalizer once', () => {
  const finalized = [];
  const kinds = [];
  const spaces = ['old', 'eden', 'survivor-0', 'survivor-1'].map((role) => ({ role, capacityWords: 40, deadRatio: 0 }));
  const mutator = new Mutator(
    { spaces, roots: 4, tenuringAge: 2, largeWords: 99 },
    { onFinalize: (data) => finalized.push(data), onCollection: (kind) => kinds.push(kind) },
  );
  mutator.allocate(0, 0, 1);
  mutator.set(0, 0, 7);
  mutator.setFinalizer(0);
  mutator.allocateWeak(1, 0);
  mutator.allocate(0, 0, 1);
  mutator.pin(0);
  mutator.collectMinor();
  mutator.collectMinor();
  mutator.deref(2, 1);
  expect([kinds, finalized, mutator.address(0), mutator.isNull(2)]).toEqual([['minor', 'minor'], [[7]], 47, true]);
  expect(() => mutator.set(1, 1, 0)).toThrow('no data word 1');
});

describe('typed forms', () => {
  test('they read back', () => {
    for (let index = 0; index < 60; index++) {
      const heap = caseAt(arbitraryHeap({ layouts: true, features: FEATURES, maxObjects: 12 }), 1, index);
      expect(parseCase('heap', caseText(heap))).toEqual(heap);
    }
    for (let index = 0; index < 8; index++) {
      const program = caseAt(arbitraryProgram({ features: FEATURES }), 1, index);
      expect(parseCase('program', caseText(program))).toEqual(program);
    }
  });

  test.each([
    ['object a weak=b', /line 1.*no object "b"/],
    ['object a ephemerons=a', /line 1.*KEY:VALUE/],
    ['object a pinned=no', /line 1.*takes no value/],
    ['object a weak=a,a size=3', /line 1.*size must be a whole number from 4/],
  ])('%s is refused', (text, why) => expect(() => parseHeap(text)).toThrow(why));
});

test('a collector gets only the features that it declares', async () => {
  const subject = flatCollector('mine', 'src', (heap, settings) => new Src(heap, settings));
  for (const features of [undefined, ['pins']]) {
    const [check] = await checksFor({ ...subject, features });
    const objects = Array.from({ length: 40 }, (_, index) => objectsOf(caseAt(check.arbitrary, 1, index).graph));
    expect(featuresOf(objects.flat())).toEqual(features ?? []);
    expect(check.unfit(parseHeap('object a weak=a'))).toMatch(/weak fields/);
  }
});

describe('--weak', () => {
  const objectLines = async (content, weak) => {
    const { heap } = await readHeapFile(await inputFrom(Readable.from([Buffer.from(content)])), { weak });
    return caseText(heap)
      .filter((line) => /refs|weak|ephem/.test(line))
      .map((line) => line.replace(/ (data|size)=\S+/g, ''));
  };

  test("V8's two edges for a WeakMap entry are one ephemeron, and a property of that name is none", async () => {
    const [PROPERTY, WEAK, INTERNAL] = [0, 1, 2];
    const nodes = [
      [
        1,
        [
          [PROPERTY, 1, 1],
          [WEAK, 0, 2],
        ],
      ],
      [
        3,
        [
          [WEAK, 0, 2],
          [WEAK, 0, 3],
          [INTERNAL, 1, 3],
        ],
      ],
      [5, [[INTERNAL, 1, 3]]],
      [7, []],
    ];
    const meta = {
      node_fields: ['id', 'self_size', 'edge_count'],
      edge_fields: ['type', 'name_or_index', 'to_node'],
      edge_types: [['property', 'weak', 'internal']],
    };
    const snapshot = JSON.stringify({
      snapshot: { meta },
      nodes: nodes.flatMap(([id, edges]) => [id, 0, edges.length]),
      edges: nodes.flatMap(([, edges]) => edges.flatMap(([type, name, to]) => [type, name, 3 * to])),
      strings: ['', '1 / part of key (Key @5) -> value (Value @7) pair in WeakMap (table @3)'],
    });
    expect(await objectLines(snapshot, false)).toEqual(['object @1 refs=@3', 'object @3 refs=@7', 'object @5 refs=@7']);
    expect(await objectLines(snapshot, true)).toEqual(['object @1 refs=@3 weak=@5', 'object @3 ephemerons=@5:@7']);
  });

  test("Java's weak referent is weak, and a soft one or a subclass's own field of that name is not", async () => {
    const uint = (bytes, value) => Buffer.from(value.toString(16).padStart(2 * bytes, '0'), 'hex');
    const words = (...values) => Buffer.concat(values.map((value) => uint(4, value)));
    const record = (tag, ...parts) => Buffer.concat([uint(1, tag), words(0, Buffer.concat(parts).length), ...parts]);
    const names = [
      'java/lang/ref/Reference',
      'java/lang/ref/WeakReference',
      'java/lang/ref/SoftReference',
      'Sub',
      'referent',
    ];
    const classDump = (id, parent, fields) =>
      Buffer.concat([
        uint(1, 0x20),
        words(id, 0, parent, 0, 0, 0, 0, 0, 0, 0),
        uint(2, fields),
        ...(fields ? [words(5), uint(1, 2)] : []),
      ]);
    const instance = (id, itsClass, ...fields) =>
      Buffer.concat([uint(1, 0x21), words(id, 0, itsClass, 4 * fields.length, ...fields)]);
    const dump = Buffer.concat([
      Buffer.from('JAVA PROFILE 1.0.2\0'),
      words(4, 0, 0),
      ...names.map((name, index) => record(1, words(index + 1), Buffer.from(name))),
      ...[1, 2, 3, 4].map((id) => record(2, words(id, id, 0, id))),
      record(
        0x0c,
        classDump(1, 0, 1),
        classDump(2, 1, 0),
        classDump(3, 1, 0),
        classDump(4, 2, 1),
        instance(8, 4, 1, 9),
        instance(9, 3, 8),
      ),
    ]);
    expect((await objectLines(dump, false)).slice(4)).toEqual(['object 0x8 refs=0x1,0x9', 'object 0x9 refs=0x8']);
    expect((await objectLines(dump, true)).slice(4)).toEqual(['object 0x8 refs=0x1 weak=0x9', 'object 0x9 refs=0x8']);
  });
});
