import { join } from 'node:path';
import { expect, test } from 'vitest';
import { Ring } from '../../bench/contest/contestants.js';
import { correctSource, faultySource, readFaults } from '../../bench/contest/faults.js';
import { DEFAULT_RUNS } from '../../properties/engine/campaign.js';
import { runBatch } from '../../properties/engine/search.js';
import { checksFor, connect } from '../../properties/families.js';
import { ROOT, workspace } from '../helpers.js';

const { folder, spawn, write, json } = workspace();
const CONTEST = join(ROOT, 'bench/contest');
const FLAGS = ['-Wall', '-Wextra', `-I${ROOT}/examples/c`, `-I${CONTEST}/subjects`];
const faults = readFaults(CONTEST);
const files = [...new Set(faults.map(({ file }) => file))];
const named = (wanted) =>
  faultySource(
    CONTEST,
    faults.find(({ name }) => name === wanted),
  );
const ring = new Ring(ROOT, folder);

test('every fault fits one place of its subject, and compiles', () => {
  const sources = faults.map((fault) => write(`${fault.name}.c`, faultySource(CONTEST, fault)));
  expect(new Set(sources).size).toBe(faults.length);
  // The rivals' header has the same structs, and is far shorter.
  const { status, stderr } = spawn('cc', ['-fsyntax-only', `-I${ring.standIn}`, ...FLAGS, ...sources]);
  expect(status, stderr).toBe(0);
});

test.each(files)('%s is correct, to the oracle and to the stress loop', async (file) => {
  const built = spawn('cc', [...FLAGS, '-o', 'correct', join(CONTEST, 'subjects', file)]);
  expect([built.status, built.stderr]).toEqual([0, '']);
  const { status, violations } = json(['check', '--exec', './correct', '--seed', '1', '--runs', '20']);
  expect([status, violations]).toEqual([0, []]);
  expect(await ring.run('loop', correctSource(CONTEST, file), 0.5, 1)).toBeUndefined();
});

test.each([
  ['tags-refused-realloc-frees', 'allocator.blocks-keep-their-bytes'],
  ['slabs-class-typo', 'allocator.blocks-are-aligned'],
  ['chunks-realloc-drops-alignment', 'allocator.aligned-requests-are-aligned'],
])('the oracle finds that %s breaks %s', (name, rule) => {
  expect(spawn('cc', [...FLAGS, '-o', 'faulty', write('faulty.c', named(name))]).status).toBe(0);
  const { status, stderr } = json(['check', '--exec', './faulty', '--seed', '1', '--runs', '100']);
  expect(status).toBe(1);
  expect(stderr).toContain(`violates ${rule}`);
});

test.each([
  ['slabs-coarse-reciprocal', 'waves'],
  ['chunks-large-chunks-leak', 'cycle'],
  ['tags-both-neighbours', 'traces'],
  ['sliding-escape-length', 'programs'],
])('%s is found by the check %s alone', async (name, wanted) => {
  expect(spawn('cc', [...FLAGS, '-o', 'faulty', write('faulty.c', named(name))]).status).toBe(0);
  const subject = await connect(join(folder, 'faulty'));
  const check = (await checksFor(subject)).find((one) => one.name === wanted);
  const indices = Array.from({ length: DEFAULT_RUNS * check.share }, (_, index) => index);
  const { failure } = await runBatch(check, { seed: 1, indices, skip: [], timeoutMs: 5000, deadline: Infinity });
  await subject.disconnect();
  expect(failure?.violation.rule).toBeDefined();
});

test.each([
  ['loop', 'slabs-class-typo'],
  ['loop', 'tricolor-roots-not-rescanned'],
  ['libfuzzer', 'slabs-class-typo'],
  ['libfuzzer', 'tricolor-roots-not-rescanned'],
])('%s finds %s', async (contestant, name) => {
  expect((await ring.run(contestant, named(name), 60, 1))?.steps).toBeGreaterThan(0);
});
