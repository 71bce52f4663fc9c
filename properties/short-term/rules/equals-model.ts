import { isDeepStrictEqual } from 'node:util';
import { refusalIn } from '../../../model/refusal.js';
import { isLive, type LiveObject } from '../../../model/short-term/lifetimes.js';
import {
  addressOfObject,
  type MemoryEvent,
  type MemoryState,
  type MemoryStep,
  step,
} from '../../../model/short-term/machine.js';
import { pagesInUse, usageOf } from '../../../model/short-term/usage.js';
import type { Refusal } from '../../../spec/errors.js';
import type { RuleName } from '../../../spec/rules.js';
import type { Operation } from '../../../spec/short-term/trace.js';
import type { Judge } from '../../engine/judge.js';
import { made } from '../calls.js';
import type { Answer } from '../driver.js';
import type { Conduct, Level, Notice, Transition } from '../level.js';
import { isOffered, type Terms } from '../offers.js';
import type { ExactSession } from '../subject.js';
import type { TraceRun } from '../trace-run.js';
import { GlobalTicks, RegionDelays } from './delays.js';
import { judgeBlock, judgeBound, judgeModelClass, judgeMoves, judgeRegion } from './fragmentation-bounds.js';
import type { Block } from './live-blocks.js';
import { judgeName, judgeOffsets } from './misuse.js';
import { judgeModelTables } from './model-tables.js';
import { noteSituations } from './situations.js';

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

/** The level of our own memories: the whole model runs, the subject equals it, and it keeps its bounds. */
export class ExactRules implements Level {
  private readonly judge: Judge;
  private readonly session: ExactSession;
  private readonly terms: Terms;
  private readonly regionDelays = new RegionDelays();
  private readonly globalTicks = new GlobalTicks();
  private readonly physicalEnds = new WeakMap<Block, string>();
  private stepsSinceAudit = 0;

  constructor({ judge, session, terms }: TraceRun) {
    this.judge = judge;
    this.session = session as ExactSession;
    this.terms = terms;
  }

  predict(state: MemoryState, operation: Operation): MemoryStep {
    return step(state, operation, this.judge.step);
  }

  /** Misuse goes to the subject too, unless it is of a name, which only the model knows. */
  admits({ lifetimes }: MemoryState, operation: Operation, refusal: Refusal | undefined): boolean {
    judgeName(this.judge, lifetimes, operation, refusal);
    return refusal?.code !== 'name-in-use' && isOffered(operation, this.terms);
  }

  judgeAnswer(expected: Refusal | undefined, { refusal }: Answer): void {
    this.judge.reach('misuse is refused', expected !== undefined);
    this.judge.insist(
      expected ? 'short-term.misuse-is-refused' : 'short-term.equals-model',
      refusal === expected?.code,
      () =>
        `The model ${expected ? `refuses this with ${expected.code}` : 'accepts this'}. The subject ${refusal ? `refused it with ${refusal}` : 'accepted it'}.`,
    );
  }

  judgeStep(transition: Transition, { named, notices, arrivals, moved = [] }: Conduct): void {
    const { judge, session } = this;
    const { before, after, events, operation } = transition;
    this.judgeNotices(transition, notices);
    for (const block of arrivals) this.judgePlace(transition, block);
    for (const block of moved) this.judgePlace(transition, block);
    const pages = made(() => session.pagesInUse());
    const descriptors = made(() => session.descriptorCount());
    this.expectSame('Pages in use', pagesInUse(after), pages);
    this.expectSame('Descriptors', after.descriptors.count, descriptors);
    if (after === before) {
      if ('object' in operation && refusalIn(events)?.code === 'dead-object')
        this.expectSame('The address', addressOfObject(after, operation.object), undefined, operation.object);
      return;
    }
    if (named && (operation.type === 'read' || operation.type === 'write'))
      judgeOffsets(judge, session, named, after.config);
    if (after.config.collection === 'lazy') {
      const added = events.filter((event) => event.type === 'refreshed').length;
      const processed = before.descriptors.count + added - descriptors;
      const what = (): string => 'Descriptors processed in one step';
      if (operation.type !== 'collect') judgeBound(judge, 'short-term.lazy-step-is-bounded', processed, 1, what, false);
      this.regionDelays.follow(judge, transition);
    }
    this.globalTicks.follow(judge, transition);
    this.judgeMachine(transition);
    noteSituations(judge, transition);
    // An audit walks everything, so the more there is, the rarer it is.
    if (++this.stepsSinceAudit >= 2 + after.objects.size + after.descriptors.count) this.audit(after);
  }

  audit(state: MemoryState): void {
    const { judge } = this;
    this.stepsSinceAudit = 0;
    const { usage, miscounted } = made(() => this.session.audit());
    judge.expect(
      'short-term.counters-equal-descriptors',
      miscounted === 0,
      () => `${miscounted} counters in memory differ from the number of their descriptors.`,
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

  private expectSame(what: string, expected: unknown, actual: unknown, whose?: string): void {
    this.judge.expect('short-term.equals-model', expected === actual, () => ({
      note: 'differs from the model',
      explanation: `${what}${whose ? ` of ${whose}` : ''}: ${expected} in the model, ${actual} in the subject.`,
    }));
  }

  private judgeNotices({ events }: Transition, notices: readonly Notice[]): void {
    const expected = events.filter(
      (event) => event.type === 'freed' || event.type === 'moved' || event.type === 'finalized',
    ) as Extract<MemoryEvent, { object: string }>[];
    const agree =
      expected.length === notices.length &&
      expected.every(({ type, id }, index) => type === notices[index].type && id === notices[index].block?.id);
    const listed = (lines: string[]): string => lines.join(', ') || 'none';
    this.judge.expect('short-term.equals-model', agree, () => ({
      note: 'differs from the model',
      explanation:
        `Events: ${listed(expected.map(({ type, object }) => `${type} ${object}`))} in the model, ` +
        `${listed(notices.map(({ type, block }) => `${type} ${block?.name ?? 'an unknown handle'}`))} in the subject.`,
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
    if (frees + moves > 0) judgeMoves(judge, after.config.kappa, moves, frees, frees > 1);
    if (after.descriptors.expired.size > 0) return;
    const extra = after.objects.size - after.lifetimes.names.size;
    judge.expect(
      'short-term.machine-refines-meaning',
      extra === 0,
      () => `No descriptor is expired, yet the machine holds ${extra} objects that have run out.`,
    );
  }

  /** For a block that is new or has moved. */
  private judgePlace({ after, events }: Transition, block: Block): void {
    const { id, name, handle, sizeBytes } = block;
    this.expectSame('The address', addressOfObject(after, name), block.start, name);
    this.expectSame('The size', (after.lifetimes.holders.get(id) as LiveObject).sizeBytes, sizeBytes, name);
    if (after.config.compaction !== 'non-moving') return;
    const ends = made(() =>
      [0, Math.max(0, sizeBytes - 1)].map((offset) => this.session.physicalAddress(handle, offset)).join(' and '),
    );
    const known = this.physicalEnds.get(block);
    this.physicalEnds.set(block, ends);
    if (known === undefined || events.some((event) => event.type === 'resized' && event.id === id)) return;
    this.judge.expect(
      'compact-fit.non-moving-keeps-payload',
      ends === known,
      () => `The first and last bytes of ${name} were at ${known}, and are at ${ends}.`,
    );
  }
}
