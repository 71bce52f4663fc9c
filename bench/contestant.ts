// One of our contestants, as a process that runs once for each line that it reads.
import { createInterface } from 'node:readline';
import type { CollectorName } from '../spec/compaction/heap.js';
import type { Sample } from './measure.js';

type Run = () => Sample | Promise<Sample>;

/** Each loads only what it needs, so that nothing else runs through its code. */
const CONTESTANTS: Readonly<Record<string, (first: string, second: string) => Promise<Run>>> = {
  async collect(name, objects) {
    const { paperAverage, syntheticHeap } = await import('./synthetic-heap.js');
    return (await import('./collection.js')).collection(
      name as CollectorName,
      syntheticHeap(paperAverage(Number(objects)), 0, name === 'src-parallel'),
    );
  },
  'compact-fit': async () => (await import('./allocation.js')).compactFitChurn(),
  'thi-ng': async () => (await import('./allocation.js')).thiNgChurn(),
  periods: async (allocator) => (await import('./allocation.js')).periods(allocator as 'objects' | 'regions'),
  steps: async (live) => (await import('./checking.js')).checkedSteps(Number(live)),
  async gc(flag, value) {
    const [checks] = await (await import('../cli/subjects.js')).loadSubjects({ [flag]: value });
    return (await import('./gc.js')).gcRate(checks);
  },
  async 'step-cost'(program, name) {
    const { checksOf, stepCost } = await import('./stress-loop.js');
    return stepCost(await checksOf(program, name));
  },
  async campaign(flag, value) {
    const [[check]] = await (await import('../cli/subjects.js')).loadSubjects(
      flag === 'name' ? { names: [value] } : { [flag]: value },
    );
    return (await import('./checking.js')).campaignRate(check);
  },
};

const [kind, first, second] = process.argv.slice(2);
const { exit, exitOnSignals, print } = await import('../cli/output.js');
exitOnSignals();
const run = await CONTESTANTS[kind](first, second);
for await (const _ of createInterface(process.stdin)) await print((await run()).join(' '));
exit(0);
