import type { Assessment, Shown } from '../../engine/check.js';
import { counted } from '../../report/describe.js';

/** What the checks of a compactor or a collector tell `Judge.witness`. Each counts cases that have objects. */
export const FACTS = {
  taken: 'a heap is built',
  refused: 'a heap is refused',
  moved: 'a move is judged',
  updated: 'a reference to a moved object is judged',
  slidBelow: 'objects slide below the first allocation',
} as const;

/** Above this share of refused heaps, only the very smallest are left. */
const MOST_REFUSED = 0.75;

export function assessCompaction({ evidence }: Shown, hasReferences = true): Assessment {
  const count = (fact: keyof typeof FACTS): number => evidence[FACTS[fact]] ?? 0;
  const heaps = count('taken') + count('refused');
  const isStarved = count('refused') > MOST_REFUSED * heaps;
  const refusals =
    `allocate() found no room in ${count('refused')} of ${counted(heaps, 'heap')}, which were given up. ` +
    'Give open() a heap as large as its plan asks, or declare maxObjects, maxReferences and maxData';
  const cause =
    count('refused') > 0
      ? 'the heaps that it has room for are too small'
      : 'its allowance covers all garbage, its limits leave no room for any, or there were too few runs';
  const only = (holds: boolean, text: string): string[] => (holds ? [text] : []);
  return {
    vacuous: [
      ...only(isStarved, refusals),
      ...only(count('moved') === 0, `no object was seen to move. Likely cause: ${cause}`),
      ...only(
        hasReferences && count('moved') > 0 && count('updated') === 0,
        `no reference was seen to follow an object that moved. Likely cause: ${cause}`,
      ),
    ],
    notes: [
      ...only(!isStarved && count('refused') > 0, refusals),
      ...only(
        count('slidBelow') > 0,
        'objects slid below the first address that allocate() gave. That room was taken for garbage from start-up',
      ),
    ],
  };
}
