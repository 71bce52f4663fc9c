import assert from 'node:assert';
import { collect, initialMemory, step } from 'heap-oracle/model';
import { layOut, parseHeap, parseTrace } from 'heap-oracle/spec';

let state = initialMemory({ collection: 'eager' });
const freed = [];
for (const operation of parseTrace('malloc a 24 \n refresh a 0 \n tick').operations) {
  const result = step(state, operation);
  state = result.state;
  freed.push(...result.events.filter((event) => event.type === 'freed').map((event) => event.object));
}
assert.deepEqual(freed, ['a']);

const before = layOut(parseHeap('object dead \n object a refs=a \n root a').graph);
const { heap, phases } = collect(before, 'src');
assert.deepEqual(heap.objects[0].references, [0]);
assert.deepEqual(
  phases.map((phase) => phase.name),
  ['mark', 'forward', 'move'],
);
