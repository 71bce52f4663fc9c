import type { Handle } from '../../../impl/short-term/handles.js';
import { ShortTermMemory } from '../../../impl/short-term/short-term-memory.js';
import { refusalIn } from '../../../model/refusal.js';
import { DEFAULT_CONFIG, type MemoryConfig } from '../../../spec/short-term/config.js';
import type { Operation, Trace } from '../../../spec/short-term/trace.js';
import type { Check } from '../../engine/check.js';
import { ask, type Dialogue } from '../../engine/dialogue.js';
import type { Judge } from '../../engine/judge.js';
import type { MakeMemory } from '../adapters/our-memories.js';
import { tidyUp, windDown } from '../generate/wind-down.js';
import { runAdded, runLines } from '../lines.js';
import type { ExactSession, MemoryTarget } from '../subject.js';
import { startRun, traceChecks } from '../trace-check.js';
import type { TraceRun } from '../trace-run.js';
import { judgeForeignStep, judgeForgeries } from './misuse.js';

/** The first rounds give each table its largest load. In the rest, a leak has time to double one. */
const ROUNDS_TO_SETTLE = 4;
const ROUNDS = 40;
/** Handles are dealt in another order each round, so a table with a word for each may reach its size late. */
const SLACK_BYTES_PER_STEP = 8;

class Damageable extends ShortTermMemory {
  miscount(handle: number, amount: number): void {
    this.addToCounter(this.holderOf(handle as Handle), amount);
  }

  losePage(): void {
    this.regions.pool.inUse += 1;
  }
}

/** What our implementation keeps beside the objects: its tables, and its own audit of them. */
export function upkeepCheck(name: string, targetOf: (name: string, make?: MakeMemory) => MemoryTarget): Check<Trace> {
  return {
    ...traceChecks(targetOf(name))[0],
    name: 'upkeep',
    share: 0.015,
    rules: ['short-term.side-tables-do-not-grow', 'short-term.audit-finds-damage', 'short-term.misuse-is-refused'],
    situations: [],
    *examine(trace, judge) {
      const opened: Damageable[] = [];
      const target = targetOf(name, (config, listener) => opened[opened.push(new Damageable(config, listener)) - 1]);
      const run = yield* startRun(target, trace, judge);
      const memory = opened[opened.length - 1];
      const round: Operation[] = [];
      run.onTransition = ({ operation, events }) => refusalIn(events)?.code !== 'name-in-use' && round.push(operation);
      yield* runLines(run, trace.operations);
      judge.step = trace.operations.length + 1;
      const handle = run.ledger.live.at(0)?.handle;
      if (handle !== undefined) yield* judgeMiscount(judge, memory, handle);
      yield* runAdded(run, windDown(run), 'At the end');
      yield* runAdded(run, tidyUp(run.lifetimes), 'At the end');
      judgeForeignStep(judge, run.state);
      if (handle !== undefined) judgeForgeries(judge, run.session as ExactSession, handle);
      yield* judgeGrowth(run, memory, round);
      yield* judgeLongLife(judge, trace.config);
      yield* judgeLostPage(judge, memory);
    },
  };
}

function* judgeGrowth({ judge, driver }: TraceRun, memory: ShortTermMemory, round: readonly Operation[]): Dialogue {
  let settled = 0;
  for (let count = 1; count <= ROUNDS; count++) {
    for (const operation of round) yield* driver.performAlone(operation);
    // A later round starts in another period of global time, so the same ticks may not let everything go.
    if (memory.pagesInUse > 0 || memory.descriptorCount > 0) return;
    if (count === ROUNDS_TO_SETTLE) settled = footprint(memory);
    yield;
  }
  const last = footprint(memory);
  judge.expect(
    'short-term.side-tables-do-not-grow',
    last <= settled + SLACK_BYTES_PER_STEP * round.length,
    () =>
      `These steps, and then letting everything go, are one round. After ${ROUNDS_TO_SETTLE} rounds the memory takes about ${settled} bytes, and after ${ROUNDS} it takes ${last}.`,
  );
}

function* judgeLongLife(judge: Judge, config: MemoryConfig): Dialogue {
  const [settled, last] = yield* ask(() => {
    const memory = new ShortTermMemory({ ...config, maxExtension: 1, memoryBytes: DEFAULT_CONFIG.memoryBytes });
    const handle = memory.malloc(8);
    return [ROUNDS_TO_SETTLE, ROUNDS].map((rounds) => {
      for (let left = rounds; left > 0; left--) {
        memory.refresh(handle, 1);
        memory.tick();
      }
      return footprint(memory);
    });
  });
  judge.expect(
    'short-term.side-tables-do-not-grow',
    last <= settled,
    () =>
      `With this config, one object is refreshed before each tick. The memory grows from about ${settled} bytes to ${last}.`,
  );
}

/** About the bytes that a value holds on to, found from outside by following every property. */
function footprint(root: object): number {
  const seen = new Set([root]);
  let bytes = 0;
  for (const value of seen) {
    if (ArrayBuffer.isView(value)) {
      bytes += value.byteLength;
      continue;
    }
    for (const part of value instanceof Map ? value.values() : Object.values(value)) {
      bytes += 8;
      if (part instanceof Object) seen.add(part);
    }
  }
  return bytes;
}

function* judgeMiscount(judge: Judge, memory: Damageable, handle: number): Dialogue {
  const { miscounted } = yield* ask(() => {
    memory.miscount(handle, 1);
    const audit = memory.audit();
    memory.miscount(handle, -1);
    return audit;
  });
  judge.expect(
    'short-term.audit-finds-damage',
    miscounted === 1,
    () => `One counter was changed, and the audit finds ${miscounted}.`,
  );
}

function* judgeLostPage(judge: Judge, memory: Damageable): Dialogue {
  memory.losePage();
  const complaint = yield* ask(() => {
    try {
      return void memory.audit();
    } catch (error) {
      return String(error);
    }
  });
  judge.expect(
    'short-term.audit-finds-damage',
    !!complaint?.includes('integrity check'),
    () => 'A page was lost, and the audit does not say so.',
  );
}
