import assert from 'node:assert';
import { checkSubject, connect, describeCounterexample } from 'heap-oracle/properties';

const subject = await connect('python3 node_modules/heap-oracle/examples/python/allocator.py');
const { counterexamples } = await checkSubject(subject, { seed: 1, runs: 50 });
await subject.disconnect();
assert.deepEqual(
  counterexamples.map((found) => describeCounterexample(found)),
  [],
);
