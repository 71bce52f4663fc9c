import { refusalIn } from '../../../model/refusal.js';
import { initialLifetimes, stepLifetimes } from '../../../model/short-term/meaning.js';
import { DEFAULT_CONFIG } from '../../../spec/short-term/config.js';
import { GLOBAL_CLOCK, MAIN_THREAD, type Operation, type TraceCase } from '../../../spec/short-term/trace.js';
import { type Dice, times } from '../../engine/arbitrary.js';
import type { Judge } from '../../engine/judge.js';
import { checkOf } from './program-claims.js';

/* Outside subjects are held to the model's reading of the promise. Here that reading is held to plain counting. */

const RULE = 'short-term.every-thread-gets-its-ticks';

function draw(dice: Dice): Operation[] {
  const threads = [MAIN_THREAD, 't1', 't2'].slice(0, dice.int(1, 3));
  const events = dice.pick([0, 1, 1]);
  return times(dice.int(5, 60), (index): Operation[] => {
    const [thread, object, clock] = [dice.pick(threads), `o${index}`, GLOBAL_CLOCK];
    return dice.weighted<Operation[]>([
      [
        3,
        [
          { type: 'malloc', object, size: 8 },
          { type: 'refresh', object, extension: dice.int(0, 2), clock, thread },
        ],
      ],
      [8, [{ type: 'tick', clock, thread }]],
      [2, [{ type: 'thread', name: thread }]],
      [events, [{ type: dice.pick(['block', 'end'] as const), thread }]],
      [3 * events, [{ type: 'resume', thread }]],
    ]);
  }).flat();
}

const isGlobalOnly = (operation: Operation): boolean =>
  'clock' in operation
    ? operation.clock === GLOBAL_CLOCK
    : ['malloc', 'thread', 'block', 'resume', 'end'].includes(operation.type) && !('region' in operation);

function decide({ config, operations }: TraceCase, judge: Judge): void {
  let state = initialLifetimes(config, 'alone');
  let isAlone = true;
  const running = new Set([MAIN_THREAD]);
  /** For each object, the ticks that each thread still owes it. */
  const debts = new Map<string, Map<string, number>>();
  for (const [index, operation] of operations.entries()) {
    const { type, thread = MAIN_THREAD } = operation;
    const next = stepLifetimes(state, operation, config);
    if (refusalIn(next.events)) continue;
    state = next.state;
    judge.step = index + 1;
    const stops = type === 'block' || type === 'end';
    if (stops) running.delete(thread);
    if (type === 'thread' || type === 'resume') running.add(type === 'thread' ? operation.name : thread);
    isAlone &&= !stops && type !== 'thread';
    if (type === 'refresh') {
      const owed = debts.get(operation.object) ?? new Map<string, number>();
      for (const name of running)
        owed.set(name, Math.max(owed.get(name) ?? 0, operation.extension + (isAlone ? 3 : 1)));
      debts.set(operation.object, owed);
    }
    for (const [object, owed] of debts) {
      if (type === 'tick' || stops) owed.set(thread, stops ? 0 : (owed.get(thread) ?? 0) - 1);
      const isOwed = [...owed.values()].some((ticks) => ticks > 0);
      judge.expect(
        RULE,
        state.names.has(object) === isOwed,
        () => `${object} is owed ${isOwed ? 'more' : 'no'} ticks, and the model says otherwise.`,
      );
      if (!isOwed) debts.delete(object);
    }
  }
}

export const GLOBAL_PROMISE = checkOf(
  'short-term',
  {
    rule: RULE,
    draw: (dice) => ({ config: DEFAULT_CONFIG, operations: draw(dice) }),
    applies: ({ config, operations }) => config.allocator === 'compact-fit' && operations.every(isGlobalOnly),
    decide,
  },
  0.1,
);
