import { loadHeap, readHeap } from '../../../impl/compaction/codec.js';
import { FlatHeap } from '../../../impl/compaction/flat-heap.js';
import { INSTANCE_REFERENCES } from '../../../impl/compaction/layout.js';
import { FEATURES } from '../../../spec/compaction/fields.js';
import { HEADER_WORDS, type Heap } from '../../../spec/compaction/heap.js';
import { times } from '../../engine/arbitrary.js';
import { ask } from '../../engine/dialogue.js';
import { walk } from '../adapters/collector-subject.js';
import { expectationOf } from './expectation.js';
import { heapCheck } from './one-rule-check.js';

const RULE = 'compaction.heap-reads-back';
/** Enough for their table to grow more than once. */
const SHAPES = 200;

/** Memory keeps no names, no zeros at the end of data, and no second registration of a root. */
function asRead({ spaces, objects, roots }: Heap): Heap {
  return {
    spaces,
    objects: objects.map((object) => {
      const data = object.data.slice(0, object.data.findLastIndex((word) => word !== 0) + 1);
      return { ...object, name: `@${object.address}`, data };
    }),
    roots: roots.map(({ target }) => ({ target, registeredTwice: false })),
  };
}

export const READING_BACK = heapCheck(
  'src',
  RULE,
  0.04,
  { layouts: true, features: FEATURES },
  function* (heapCase, judge) {
    const { before } = expectationOf(heapCase);
    const spaces = before.spaces.map((space) => ({ ...space, top: space.start + space.capacityWords }));
    for (const heap of [before, { ...before, spaces }]) {
      const read = yield* ask(() => readHeap(loadHeap(heap)));
      judge.expect(
        RULE,
        JSON.stringify(read) === JSON.stringify(asRead(heap)),
        () => `It reads back as ${JSON.stringify(read)}.`,
      );
    }
    const shapes = yield* ask(() => {
      const flat = new FlatHeap(before.spaces, before.roots.length);
      const addresses = times(SHAPES, (references) => flat.shapeFor(SHAPES + HEADER_WORDS, references));
      return addresses.map((shape) => flat.memory[shape + INSTANCE_REFERENCES]);
    });
    judge.expect(
      RULE,
      shapes.every((references, index) => references === index),
      () => `Shapes of 0, 1, 2… references read back as ${shapes}.`,
    );
    for (const { address } of before.objects.slice(0, 1)) {
      const answer = yield* ask(() => {
        const flat = loadHeap(before);
        flat.extras.change(address + 1, { pinned: true });
        return walk(flat);
      });
      judge.expect(
        RULE,
        String(answer).includes(`word ${address + 1}`),
        () => 'A pin inside an object is not refused.',
      );
    }
    for (const [index, { role, start, capacityWords }] of before.spaces.entries()) {
      for (const top of [start - 1, start + capacityWords + 1]) {
        const answer = yield* ask(() => {
          const flat = loadHeap(before);
          flat.spaces[index].top = top;
          return walk(flat);
        });
        judge.expect(
          RULE,
          String(answer).includes(`space ${role}`),
          () => `A top of ${top} in the ${role} space is not refused.`,
        );
      }
    }
  },
);
