import { DEFAULT_CONFIG } from '../../../spec/short-term/config.js';
import type { Operation, TraceCase } from '../../../spec/short-term/trace.js';
import { type Dice, times } from '../../engine/arbitrary.js';

/**
 * Mallocs and frees in one reap. Phases fill it with a repeated pattern of a few sizes, and free at a stride or at
 * random, which leaves holes that are apart, holes that touch, and pages with nothing in them. Some programs then
 * replace objects one at a time, so that blocks and the records of holes are used again and again.
 */
export function drawReapProgram(dice: Dice): Omit<TraceCase, 'kind'> {
  const regionPageBytes = dice.chance(0.05) ? DEFAULT_CONFIG.regionPageBytes : 8 * dice.int(2, 24);
  const unit = dice.pick([8, 8, 1]);
  const most = dice.pick([16, 16, regionPageBytes >> 2, regionPageBytes + 16]);
  let pattern: number[] = [];
  // The edges are the sizes that just fit an old block, and just miss it.
  const drawSize = (): number =>
    pattern.length > 0 && dice.chance(0.5)
      ? Math.max(0, dice.pick(pattern) + dice.pick([-8, 0, 1, 8, 8]))
      : unit * dice.int(0, Math.ceil(most / unit));
  const longest = dice.pick([4, 4, 7, 7, 7, 25]);
  const operations: Operation[] = [];
  let live: string[] = [];
  const malloc = (size: number): void => {
    live.push(`o${operations.length}`);
    operations.push({ type: 'malloc', object: `o${operations.length}`, size });
  };
  for (let phases = dice.int(1, 6); phases > 0; phases--) {
    // A run of pages among the single ones is never the one to go on in.
    pattern = times(dice.int(1, 3), () => (dice.chance(0.1) ? regionPageBytes : drawSize()));
    const count = dice.int(1, longest);
    for (let index = 0; index < count; index++) malloc(pattern[index % pattern.length]);
    const stride = dice.pick([1, 2, 2, 3]);
    const share = dice.pick([0, 0.5, 1, 1]);
    const freed = dice.shuffled(live.filter((_, index) => index % stride === 0 && dice.chance(share)));
    operations.push(...freed.map((object): Operation => ({ type: 'free', object })));
    live = live.filter((object) => !freed.includes(object));
  }
  for (let left = dice.chance(0.25) ? 2 * longest : 0; left > 0 && live.length > 0; left--) {
    operations.push({ type: 'free', object: live.splice(dice.int(0, live.length - 1), 1)[0] });
    malloc(dice.pick(pattern));
  }
  return { config: { ...DEFAULT_CONFIG, allocator: 'reaps', regionPageBytes }, operations };
}
