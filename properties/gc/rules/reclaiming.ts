import type { GcOperation } from '../../../spec/gc/operations.js';
import type { RuleName } from '../../../spec/rules.js';
import type { Judge } from '../../engine/judge.js';
import { counted } from '../../report/describe.js';
import type { Answer } from '../../subjects/script.js';
import { Aging } from '../run/aging.js';
import type { Action } from '../run/plan.js';
import type { Twin, TwinObject } from '../run/twin.js';
import type { GaugeHabits } from '../subject.js';
import type { Deaths } from './deaths.js';
import { Gauges } from './gauges.js';
import { EVIDENCE } from './situations.js';

const RECLAIMED = 'gc.garbage-is-reclaimed';

/** A conservative collector may keep this many dead objects that nothing ever referred to, and half of the rest. */
const KEPT_BY_CHANCE = 20;

/** The rules on garbage that must go. */
export class Reclaiming {
  lastGranted: GcOperation | undefined;
  private readonly aging: Aging;
  private readonly gauges: Gauges;
  /** Overdue, and not yet judged. Until the first free is reported, nothing says that the subject reports any. */
  private overdue: TwinObject[] = [];
  private readonly unreported: TwinObject[] = [];
  private readonly referredTo = new Set<TwinObject | null>();
  private readonly samples = new Map<RuleName, { readonly all: Set<TwinObject>; kept: number }>();

  constructor(
    private readonly twin: Twin,
    private readonly deaths: Deaths,
    private readonly judge: Judge,
    habits: GaugeHabits | undefined,
  ) {
    this.aging = new Aging(twin);
    this.gauges = new Gauges(twin.limits, judge, habits);
  }

  before({ operation, purpose }: Action, answer: Answer): void {
    const { twin, aging } = this;
    this.gauges.note(operation, answer);
    switch (operation.type) {
      case 'collect':
        this.overdue = aging.collect();
        break;
      case 'store':
      case 'allocateEphemeron':
        if (twin.limits.reclaims === 'most')
          this.referredTo.add(twin.roots[operation.type === 'store' ? (operation.from ?? -1) : operation.value]);
        break;
      case 'deref': {
        const { id, target } = twin.held(operation.root);
        if (!target || target.finalizer === 'set' || !aging.isOverdue(target)) break;
        const sign = `weak reference ${id} still gives it`;
        this.mustBeGone('gc.weak-references-to-garbage-are-cleared', target, answer === null, sign);
        break;
      }
      case 'allocate':
        if (purpose === 'drain') this.roomAgain(answer !== 0);
        if (answer !== 0) this.lastGranted = operation;
        break;
      case 'usedBlocks':
      case 'usedBytes':
        if (purpose === 'baseline') this.gauges.baseline(answer, twin.objects.filter(Boolean).length);
        else if (purpose === 'drain') this.gauges.drained(operation.type, answer ?? 0, aging.isAllOverdue);
    }
  }

  afterRevival(): void {
    this.judge.reach('a weak read brings garbage back');
    this.deaths.afterRevival();
    this.aging.afterRevival();
  }

  afterFinalizer(object: TwinObject): void {
    this.judge.reach('a finalizer runs');
    this.mustBeGone('gc.garbage-is-finalized', object, true, '');
    this.aging.afterFinalizer(object);
  }

  afterCollection(): void {
    const { gone } = this.deaths;
    for (const object of this.overdue) {
      if (!this.aging.isOverdue(object)) continue;
      if (object.finalizer === 'set') this.mustBeGone('gc.garbage-is-finalized', object, false, 'it is not finalized');
      // An adapter may have no way to see its runtime's own weak objects go.
      else if (object.kind === 'plain') this.unreported.push(object);
    }
    if (gone.size > 0)
      for (const object of this.unreported.splice(0))
        this.mustBeGone(RECLAIMED, object, gone.has(object), 'it is not freed');
    this.judgeSamples();
  }

  /** The block that was granted last is free again, however the heap is cut up. */
  private roomAgain(isGranted: boolean): void {
    if (!this.aging.isAllOverdue) return;
    this.judge.witness(isGranted ? EVIDENCE.reclaimed : EVIDENCE.stillFull);
    if (this.twin.limits.reclaims === 'most') return;
    this.judge.expect(RECLAIMED, isGranted, () => ({
      explanation: 'With every root null and the heap collected, it refused an object like the last that it granted.',
      note: 'the heap is still full',
    }));
  }

  private mustBeGone(rule: RuleName, object: TwinObject, isGone: boolean, sign: string): void {
    const { reclaims, reclaimsWithin } = this.twin.limits;
    if (reclaims === 'none') return;
    if (reclaims !== 'most') {
      this.judge.expect(rule, isGone, () => ({
        explanation: `Object ${object.id} has been garbage for ${counted(reclaimsWithin, 'full collection')}, and ${sign}.\nThe subject declares: reclaims ${reclaims}, reclaims-within ${reclaimsWithin}.`,
        note: `object ${object.id} is still there`,
      }));
      return;
    }
    // One stray word keeps all that it reaches, so only objects that die on their own are a fair sample.
    const sample = this.samples.get(rule) ?? { all: new Set(), kept: 0 };
    if (this.referredTo.has(object) || sample.all.has(object)) return;
    this.samples.set(rule, sample);
    sample.all.add(object);
    sample.kept += Number(!isGone);
  }

  /** Only once a collection's garbage is all counted, since what is kept may come first. */
  private judgeSamples(): void {
    const { reclaimsWithin } = this.twin.limits;
    for (const [rule, { all, kept }] of this.samples) {
      if (all.size <= 2 * KEPT_BY_CHANCE) continue;
      this.judge.expect(rule, kept <= KEPT_BY_CHANCE + all.size / 2, () => ({
        explanation: `Of ${all.size} dead objects that nothing ever referred to, ${kept} were still there after ${counted(reclaimsWithin, 'full collection')}.\nThe subject declares: reclaims most, reclaims-within ${reclaimsWithin}.`,
        note: 'most garbage is still there',
      }));
    }
  }
}
