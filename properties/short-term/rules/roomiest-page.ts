import { NONE } from '../../../impl/short-term/handles.js';
import { RoomiestPages } from '../../../impl/short-term/roomiest-pages.js';
import { emptyRow } from '../../../model/collections.js';
import { candidatePage } from '../../../model/short-term/regions.js';
import { DEFAULT_CONFIG } from '../../../spec/short-term/config.js';
import type { Operation, TraceCase } from '../../../spec/short-term/trace.js';
import { times } from '../../engine/arbitrary.js';
import type { Judge } from '../../engine/judge.js';
import { checkOf } from './program-claims.js';

const RULE = 'regions.roomiest-page-is-found-quickly';

/** Fills one region by the policy, and counts the looks at a page's room. */
function decide({ config, operations }: TraceCase, judge: Judge): void {
  const used: number[] = [];
  let looks = 0;
  const pages = new RoomiestPages((page) => {
    looks += 1;
    return used[page];
  });
  pages.grow(operations.length);
  let roomiest = NONE;
  for (const size of operations.flatMap((operation) => ('size' in operation ? [Number(operation.size)] : []))) {
    const page = roomiest !== NONE && used[roomiest] + size <= config.regionPageBytes ? roomiest : used.push(0) - 1;
    used[page] += size;
    looks = 0;
    roomiest = pages.after(roomiest, page);
    judge.expect(
      RULE,
      used[roomiest] === Math.min(...used) && looks <= 12 * Math.log2(used.length + 1),
      () =>
        `Of ${used.length} pages, the least used has ${Math.min(...used)} bytes. ${looks} looks found one with ${used[roomiest]}.`,
    );
  }
  // Backwards, as when a region takes pages that others have given back.
  const modelled = used
    .map((usedBytes, first) => ({ first, count: 1, usedBytes, objects: emptyRow<number>() }))
    .reverse();
  const chosen = candidatePage({ ...config, regionPolicy: 'roomiest-page' }, modelled)?.first ?? NONE;
  judge.expect(
    RULE,
    chosen === roomiest,
    () => `The model takes page ${chosen}, and the implementation page ${roomiest}.`,
  );
}

export const ROOMIEST_PAGE = checkOf(
  'regions',
  {
    rule: RULE,
    draw(dice) {
      const least = dice.skewed(1, DEFAULT_CONFIG.regionPageBytes);
      const most = dice.pick([least, DEFAULT_CONFIG.regionPageBytes]);
      const operations = times(
        dice.int(1, 600),
        (index): Operation => ({ type: 'malloc', object: `o${index}`, size: dice.int(least, most) }),
      );
      return { config: { ...DEFAULT_CONFIG, allocator: 'regions', regionPolicy: 'roomiest-page' }, operations };
    },
    applies: ({ operations }) => operations.length <= 10_000 && operations.every(({ type }) => type === 'malloc'),
    decide,
  },
  0.02,
);
