import { isDeepStrictEqual } from 'node:util';
import { refusalIn } from '../../../model/refusal.js';
import { type Id, isLive } from '../../../model/short-term/lifetimes.js';
import { addressOfObject, type MemoryState } from '../../../model/short-term/machine.js';
import { pagesInUse, usageOf } from '../../../model/short-term/usage.js';
import type { RuleName } from '../../../spec/rules.js';
import { ask, type Dialogue } from '../../engine/dialogue.js';
import type { Judge } from '../../engine/judge.js';
import type { ExactSession } from '../subject.js';
import { judgeBlock, judgeBound, judgeModelClass, judgeRegion } from './fragmentation-bounds.js';
import type { Block } from './live-blocks.js';
import { judgeModelTables } from './model-tables.js';
import { noteSituations } from './situations.js';
import { GlobalTicks, RegionDelays, type Transition } from './timing.js';

export const EXACT_RULES = [
  'short-term.equals-model',
  'short-term.misuse-is-refused',
  'short-term.waste-adds-up',
] as const satisfies RuleName[];

export const FIT_RULES = [
  'compact-fit.at-most-kappa-partial-pages',
  'compact-fit.pages-within-bound',
  'compact-fit.free-blocks-within-bound',
  'compact-fit.block-waste-within-bound',
  'compact-fit.page-waste-within-bound',
  'compact-fit.non-moving-keeps-payload',
] as const satisfies RuleName[];

export const EXPIRY_RULES = [
  'short-term.machine-refines-meaning',
  'short-term.counters-equal-descriptors',
  'short-term.lazy-frees-within-bound',
  'short-term.lazy-step-is-bounded',
  'short-term.side-tables-do-not-grow',
  'short-term.every-thread-gets-its-ticks',
] as const satisfies RuleName[];

export const REGION_RULES = [
  'regions.tail-smaller-than-next-block',
  'regions.pages-within-bound',
  'regions.padding-within-bound',
  'regions.lazy-delay-is-d-minus-one',
] as const satisfies RuleName[];

/** The rules that need the model's own state: equality with it, and the bounds that it must keep. */
export class ExactRules {
  private readonly regionDelays = new RegionDelays();
  private readonly globalTicks = new GlobalTicks();
  private readonly physicalEnds = new WeakMap<Block, string>();
  private stepsSinceAudit = 0;

  constructor(
    private readonly judge: Judge,
    private readonly session: ExactSession,
  ) {}

  /** `reported` is what the subject's hooks said, in order, as `freed a`; `placed` are the blocks that are new or moved. */
  *follow(transition: Transition, reported: readonly string[], placed: readonly Block[]): Dialogue {
    const { judge, session } = this;
    const { before, after, events, operation } = transition;
    const expected: string[] = [];
    for (const event of events)
      if ('object' in event && event.type !== 'born') expected.push(`${event.type} ${event.object}`);
    this.expectSame('Events', expected.join(', ') || 'none', reported.join(', ') || 'none');
    for (const block of placed)
      this.expectSame(`The address of ${block.name}`, addressOfObject(after, block.name), block.extent?.start);
    const [pages, descriptors] = yield* ask(() => [session.pagesInUse(), session.descriptorCount()]);
    this.expectSame('Pages in use', pagesInUse(after), pages);
    this.expectSame('Descriptors', after.descriptors.count, descriptors);
    if (after === before && 'object' in operation && refusalIn(events)?.code === 'dead-object')
      this.expectSame(`The address of ${operation.object}`, addressOfObject(after, operation.object), undefined);
    if (after === before) return;
    if (after.config.compaction === 'non-moving') yield* this.judgeNonMoving(transition, placed);
    if (after.config.collection === 'lazy') {
      const processed =
        before.descriptors.count + events.filter((event) => event.type === 'refreshed').length - descriptors;
      if (operation.type !== 'collect')
        judgeBound(
          judge,
          'short-term.lazy-step-is-bounded',
          processed,
          1,
          () => 'Descriptors processed in one step',
          false,
        );
      this.regionDelays.follow(judge, transition);
    }
    this.globalTicks.follow(judge, transition);
    this.judgeMachine(transition);
    noteSituations(judge, transition);
    // An audit walks everything, so the more there is, the rarer it is.
    if (++this.stepsSinceAudit >= 2 + after.objects.size + after.descriptors.count) yield* this.audit(after);
  }

  *audit(state: MemoryState): Dialogue {
    const { judge } = this;
    this.stepsSinceAudit = 0;
    const { usage, miscounted } = yield* ask(() => this.session.audit());
    judge.expect(
      'short-term.counters-equal-descriptors',
      miscounted === 0,
      () => `${miscounted} counters in memory differ from the number of their descriptors.`,
    );
    const found = new Map<Id, number>();
    for (const list of [...[...state.descriptors.rings.values()].flat(), ...state.descriptors.expired.values()]) {
      for (const holder of list) found.set(holder, (found.get(holder) ?? 0) + 1);
    }
    const agree =
      found.size === state.descriptors.counters.size &&
      [...found].every(([holder, count]) => state.descriptors.counters.get(holder) === count);
    judge.expect(
      'short-term.counters-equal-descriptors',
      agree,
      () => "The model's counters differ from the number of its descriptors.",
    );
    judgeModelTables(judge, state);
    const expected = usageOf(state);
    const sum = Object.values(expected.waste).reduce((total, bytes) => total + bytes, expected.netBytes);
    judge.expect(
      'short-term.waste-adds-up',
      sum === expected.grossBytes && isDeepStrictEqual(usage, expected),
      () =>
        `The model has ${JSON.stringify(expected)}, which adds up to ${sum}.\nThe subject has ${JSON.stringify(usage)}.`,
    );
  }

  private expectSame(what: string, expected: unknown, actual: unknown): void {
    this.judge.expect('short-term.equals-model', expected === actual, () => ({
      note: 'differs from the model',
      explanation: `${what}: ${expected} in the model, ${actual} in the subject.`,
    }));
  }

  private judgeMachine({ before, after, events }: Transition): void {
    const { judge } = this;
    let frees = 0;
    let moves = 0;
    for (const event of events) {
      if (event.type === 'moved') moves += 1;
      if (event.type === 'advanced' && after.lifetimes.orphans.includes(event.clock))
        judge.expect(
          'short-term.orphans-drain',
          after.lifetimes.clocks.get(event.clock)?.calendar.size !== 0,
          () => 'The model keeps the empty clock of a thread that ended.',
        );
      if (event.type !== 'born' && event.type !== 'resized' && event.type !== 'freed') continue;
      const old = before.fit.blocks.get(event.id);
      const block = after.fit.blocks.get(event.id);
      const sizeBytes = after.objects.get(event.id)?.sizeBytes ?? 0;
      if (old) frees += 1;
      if (old) judgeModelClass(judge, after, old.blockBytes);
      if (block) judgeModelClass(judge, after, block.blockBytes);
      if (block) judgeBlock(judge, after, sizeBytes, block.blockBytes);
      if (event.type === 'born' && event.object.region !== undefined)
        judgeRegion(judge, before, after, event.object.region, sizeBytes);
      if (event.type === 'freed')
        judge.expect(
          'short-term.machine-refines-meaning',
          !isLive(after.lifetimes, event.id),
          () => `The machine freed ${event.object}, which has not run out.`,
        );
    }
    if (frees + moves > 0)
      judgeBound(
        judge,
        'compact-fit.one-move-per-free',
        moves,
        Number.isFinite(after.config.kappa) ? frees : 0,
        () => 'Objects moved',
        frees > 1,
      );
    if (after.descriptors.expired.size > 0) return;
    const extra = after.objects.size - after.lifetimes.names.size;
    judge.expect(
      'short-term.machine-refines-meaning',
      extra === 0,
      () => `No descriptor is expired, yet the machine holds ${extra} objects that have run out.`,
    );
  }

  private *judgeNonMoving({ events }: Transition, placed: readonly Block[]): Dialogue {
    for (const block of placed) {
      const ends = yield* ask(() =>
        [0, Math.max(0, block.sizeBytes - 1)]
          .map((offset) => this.session.physicalAddress(block.handle, offset))
          .join(' and '),
      );
      const known = this.physicalEnds.get(block);
      this.physicalEnds.set(block, ends);
      if (known === undefined || events.some((event) => event.type === 'resized' && event.id === block.id)) continue;
      this.judge.expect(
        'compact-fit.non-moving-keeps-payload',
        ends === known,
        () => `The first and last bytes of ${block.name} were at ${known}, and are at ${ends}.`,
      );
    }
  }
}
