import { expect, test } from 'vitest';
import { runCampaign } from '../../properties/engine/campaign.js';
import { checksFor, FAULTS } from '../../properties/families.js';
import { unhurried } from '../../properties/gc/checks-for.js';
import { HOSTS, toySubject } from '../../properties/gc/faults/hosts.js';
import { MarkSweep } from '../../properties/gc/faults/mark-sweep.js';
import { parseGcProgram } from '../../spec/gc/program.js';
import { GC_RULES } from '../../spec/gc/rules.js';
import { outcomeOf, ROOT, testBuiltIn, workspace } from '../helpers.js';

const { json, oracle, patched, write } = workspace();
const campaign = async (subject, runs) => runCampaign((await checksFor(subject)).map(unhurried), { runs });

testBuiltIn('gc-lisp2', 'gc-jonkers', 'gc-src', 'gc-compressor', 'gc-src-parallel');

test.each(Object.keys(HOSTS))('%s, which carries faults, is correct without them', async (name) => {
  const report = await campaign(toySubject(name, HOSTS[name], { shows: ['frees', 'usedBlocks', 'usedBytes'] }), 80);
  expect([report.counterexamples, report.vacuous]).toEqual([[], []]);
  expect(report.checked['gc.garbage-is-reclaimed']).toBeGreaterThan(1000);
});

const FAULT_OF = {
  'gc.reachable-graph-is-preserved': 'no-insertion-barrier',
  'gc.only-garbage-is-freed': 'roots-not-scanned-again',
  'gc.refusal-changes-nothing': 'root-cleared-before-refusal',
  'gc.weak-reads-give-their-target': 'weak-entry-not-updated',
  'gc.ephemerons-keep-their-values': 'ephemerons-in-one-pass',
  'gc.only-garbage-is-finalized': 'minor-finalizes-old-objects',
  'gc.finalizers-run-at-most-once': 'finalized-again-when-freed',
  'gc.pinned-objects-stay': 'pin-ignored',
  'gc.hashes-never-change': 'hash-is-the-address',
  'gc.garbage-is-reclaimed': 'remembered-set-keeps-garbage',
  'gc.weak-references-to-garbage-are-cleared': 'weak-reference-is-strong',
  'gc.garbage-is-finalized': 'dead-neighbour-not-finalized',
};

test.each(Object.keys(GC_RULES))('%s finds a fault with no help from the other rules', async (rule) => {
  const checks = await FAULTS.find(({ name }) => name === `gc-${FAULT_OF[rule]}`).checks();
  const skip = ['subject.never-crashes', ...Object.keys(GC_RULES).filter((other) => other !== rule)];
  const { counterexamples } = await runCampaign(checks, { skip, stopAtFirst: true });
  expect(counterexamples.map(({ violation }) => violation.rule)).toEqual([rule]);
});

/** Slow to notice, like a real runtime: async, with a noisy gauge, and finalizers that run a collection late. */
function lazyRuntime(toy, leaksBytes) {
  const subject = toySubject('lazy', toy, { shows: ['usedBytes'], heapWords: 1 << 17 });
  let noise = 1;
  return {
    ...subject,
    limits: { ...subject.limits, reclaimsWithin: 2 },
    open(hooks) {
      const due = [];
      const heap = subject.open({ freed() {}, finalized: (id) => due.push(id) });
      const [collect, usedBytes] = [heap.collect.bind(heap), heap.usedBytes.bind(heap)];
      let leaked = 0;
      return Object.assign(heap, {
        collect() {
          for (const id of due.splice(0)) hooks.finalized(id);
          leaked += leaksBytes ? usedBytes() : 0;
          collect();
        },
        async usedBytes() {
          noise = (noise * 48_271) % 2_147_483_647;
          return 1e6 + usedBytes() + leaked + (noise % 20_000);
        },
      });
    },
  };
}

test('a noisy gauge raises no false alarm, and still shows a leak', async () => {
  expect((await campaign(lazyRuntime(MarkSweep, false), 30)).counterexamples).toEqual([]);
  const marathons = (await checksFor(lazyRuntime(MarkSweep, true))).filter(({ name }) => name === 'marathons');
  const { counterexamples } = await runCampaign(marathons.map(unhurried), { runs: 25, stopAtFirst: true });
  expect(counterexamples[0].violation).toMatchObject({ rule: 'gc.garbage-is-reclaimed', note: 'garbage piles up' });
});

/** The gauges of a correct collector, seen through `gaugesOf`, which is told of the real ones and of the collections so far. */
const gauged = (gaugesOf) => {
  const subject = toySubject('gauged', MarkSweep, { shows: ['usedBlocks', 'usedBytes'] });
  return {
    ...subject,
    open(hooks) {
      const heap = subject.open(hooks);
      const [collect, blocks, bytes] = ['collect', 'usedBlocks', 'usedBytes'].map((name) => heap[name].bind(heap));
      const real = { blocks, bytes, collections: 0, mostPages: 0 };
      return Object.assign(heap, gaugesOf(real), {
        collect() {
          real.collections += 1;
          collect();
        },
      });
    },
  };
};
const pagesKeepingOne = (real) => {
  real.mostPages = Math.max(real.mostPages, Math.ceil(real.blocks() / 16));
  return Math.max(Math.min(1, real.mostPages), Math.ceil(real.blocks() / 16));
};

test.each([
  ['pages, of which one stays', (real) => ({ usedBlocks: () => pagesKeepingOne(real) }), []],
  ['a log of 64 collections', (real) => ({ usedBytes: () => real.bytes() + 48 * Math.min(64, real.collections) }), []],
  [
    'a leak at each collection',
    (real) => ({ usedBytes: () => real.bytes() + 48 * real.collections }),
    ['gc.garbage-is-reclaimed'],
  ],
])('a gauge that counts %s', async (_, gaugesOf, broken) => {
  expect((await outcomeOf(gauged(gaugesOf), ['programs'], 400)).broken).toEqual(broken);
});

test('the starter passes; with a bug it fails, and its program replays on a correct collector', () => {
  const check = (file) => json(['check', '--module', file, '--seed', '1', '--runs', '40']);
  expect(check(`${ROOT}/examples/typescript/gc.ts`)).toMatchObject({ status: 0, violations: [] });
  const wrong = patched('typescript/gc.ts', 'as Cell).references);', 'as Cell).references.slice(0, 2));');
  const { status, violations } = check(wrong);
  expect([status, violations[0].rule]).toEqual([1, 'gc.only-garbage-is-freed']);
  expect(oracle(['replay', violations[0].file, '--module', wrong]).status).toBe(1);
  expect(oracle(['replay', violations[0].file, '--module', `${ROOT}/examples/typescript/gc.ts`]).status).toBe(0);
  const typed = write('own.gc', 'gc\nallocate r0 3 1\nallocate r1 0 1\nstore r0 2 r1\ncopy r1 null\ncollect\n');
  expect(json(['check', '--module', wrong, '--case', typed, '--out', 'own']).violations).toHaveLength(1);
  const forgetful = write(
    'forgetful.mjs',
    `export default { kind: 'gc', name: 'forgetful', open() {
      const roots = [];
      const idle = () => {};
      return { allocate: (root, id) => (roots[root] = id), copy: (to, from) => (roots[to] = roots[from]),
        load: (to) => (roots[to] = null), read: (root) => roots[root], store: idle, write: idle, collect: idle };
    } };`,
  );
  // The program reads nothing, so only the walk that is added to it can tell.
  const [unread] = json(['check', '--module', forgetful, '--case', typed, '--out', 'own']).violations;
  expect(unread.rule).toBe('gc.reachable-graph-is-preserved');
  expect(oracle(['replay', typed]).stdout).toContain('object 2');
  expect(oracle(['replay', write('far.gc', 'gc\ncopy r99 null')])).toMatchObject({
    status: 2,
    stderr: expect.stringContaining('it uses r99'),
  });
});

test('a subject with a gauge is not told that it needs one', async () => {
  const reasonWith = async (shows) =>
    (await campaign(toySubject('toy', MarkSweep, { shows }), 0)).notChecked['gc.garbage-is-reclaimed'];
  expect(await reasonWith([])).toContain('a gauge');
  expect(await reasonWith(['usedBytes'])).toBe('no case put it to the test');
});

test('a walk asks again for the hash of an object that only a field holds', async () => {
  class Rehashing extends MarkSweep {
    asked = 0;
    hash = () => this.asked++;
  }
  const lines = 'allocate r0 1 1; allocate r1 0 1; hash r1; store r0 0 r1; copy r1 null; verify'.split(';');
  const checks = await checksFor(toySubject('toy', Rehashing));
  const { counterexamples } = await runCampaign(checks, { runs: 0, cases: [parseGcProgram(lines)] });
  expect(counterexamples.map(({ violation }) => violation.rule)).toEqual(['gc.hashes-never-change']);
});
