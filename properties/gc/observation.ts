import { match, P } from 'ts-pattern';
import type { GcObject } from '../../model/gc/liveness.js';
import { GC_STEPS, type GcOperation } from '../../spec/gc/operations.js';
import { gcLine } from '../../spec/gc/program.js';
import type { Observation } from '../engine/judge.js';
import { some } from '../report/markup.js';
import type { Answer, Notice } from '../subjects/script.js';
import type { Deaths } from './rules/deaths.js';
import type { Action } from './run/plan.js';
import type { Twin, TwinObject } from './run/twin.js';

const MOST_OBJECTS = 30;
const MOST_FIELDS = 8;

export interface DrawnObject {
  readonly id: number;
  readonly kind: GcObject['kind'];
  /** Each with its index. A weak target or an ephemeron's value is field 0, and its key is field 1. */
  readonly fields: readonly (readonly [number, number | null])[];
  readonly isLive: boolean;
  readonly isFreed: boolean;
  readonly marks: readonly string[];
}

/** The model's graph around one step, and what the subject said that differs from it. */
export interface GcObservation extends Observation {
  readonly kind: 'gc';
  readonly roots: readonly (readonly [root: number, id: number])[];
  readonly objects: readonly DrawnObject[];
  readonly objectsLeftOut: number;
  readonly wrong?: { readonly operation: GcOperation; readonly holder: number | undefined; readonly answer: Answer };
}

export function observe(
  twin: Twin,
  { gone }: Deaths,
  { operation, step, purpose }: Action,
  answer: Answer,
  outcome: readonly Notice[] | 'wrong',
): GcObservation {
  const holder = 'root' in operation ? twin.roots[operation.root] : null;
  const live = twin.trace();
  const noticed = outcome === 'wrong' ? [] : outcome.slice(0, MOST_FIELDS).map(({ value }) => twin.objects[value]);
  const newest = twin.objects.slice(-MOST_OBJECTS).filter((object) => object && !gone.has(object));
  const candidates = [holder, ...noticed, ...(holder?.references ?? []), ...live.slice(0, MOST_OBJECTS), ...newest];
  const shown = [...new Set(candidates)].filter((object) => !!object).slice(0, MOST_OBJECTS);
  const focus = 'index' in operation ? operation.index : 0;
  const drawn = (object: TwinObject): DrawnObject => ({
    id: object.id,
    kind: object.kind,
    fields: fieldsOf(object)
      .map((referent, index) => [index, referent?.id ?? null] as const)
      .filter(([index], _, all) => index < MOST_FIELDS - 2 || index === all.length - 1 || index === focus),
    isLive: twin.isLive(object),
    isFreed: gone.has(object),
    marks: [
      ...(object.pinnedBy === null ? [] : ['pinned']),
      ...(object.finalizer === 'none' ? [] : [object.finalizer === 'set' ? 'finalizer' : 'finalized']),
    ],
  });
  const isQuiet = purpose === 'walk' && outcome !== 'wrong';
  const said = [
    isQuiet ? '' : answerText(twin, operation, answer),
    ...(outcome === 'wrong' ? [] : noticeTexts(outcome)),
  ];
  return {
    kind: 'gc',
    step,
    story: [isQuiet ? 'verify' : gcLine(operation), said.filter(Boolean).join('; ')],
    roots: twin.roots.flatMap((object, root) => (object ? [[root, object.id] as const] : [])),
    objects: shown.sort((left, right) => left.id - right.id).map(drawn),
    objectsLeftOut: live.length - shown.filter((object) => twin.isLive(object)).length,
    wrong: outcome === 'wrong' ? { operation, holder: holder?.id, answer } : undefined,
  };
}

function fieldsOf({ kind, references, target, key }: TwinObject): readonly (TwinObject | null)[] {
  return kind === 'plain' ? references : kind === 'weak' ? [target] : [target, key];
}

function answerText(twin: Twin, operation: GcOperation, answer: Answer): string {
  return match([GC_STEPS[operation.type].gives, operation.type])
    .with(['grant', P._], () => (answer === 0 ? 'refused' : `object ${twin.nextId - 1}`))
    .with([P._, P.union('load', 'deref', 'lookup')], () => (answer === null ? 'null' : `object ${answer}`))
    .with([undefined, P._], () => '')
    .otherwise(() => String(answer));
}

function noticeTexts(notices: readonly Notice[]): string[] {
  return (['finalized', 'freed'] as const).flatMap((kind) => {
    const ids = notices.filter(({ type }) => type === kind).map(({ value }) => String(value));
    return ids.length > 0 ? `${kind} ${some(ids, 8)}` : [];
  });
}
