import { contains } from '../../../spec/compaction/heap.js';
import type { Judge } from '../../engine/judge.js';
import type { CollectorOutcome } from '../adapters/collector-subject.js';
import type { Expectation } from './expectation.js';

const RULE = 'compaction.no-needless-work';

/** Only a recording of our own collectors has `copies`. */
export function judgeEconomy(
  judge: Judge,
  { before, live, after }: Expectation,
  { nullsWritten = [], copies }: CollectorOutcome,
): void {
  if (copies === undefined) return;
  const [empty] = nullsWritten;
  judge.expectNone(RULE, empty && `${empty} holds null, and was written.`);
  const [first] = before.spaces;
  const runs = live.filter(({ address }, index) => {
    const followsNeighbour = index > 0 && live[index - 1].address + live[index - 1].sizeWords === address;
    const isClass = first.role === 'permanent' && contains(first, address);
    return address !== after.objects[index].address && (isClass || !followsNeighbour);
  });
  judge.expect(RULE, copies === runs.length, () => `${runs.length} runs move, in ${copies} copies.`);
}
