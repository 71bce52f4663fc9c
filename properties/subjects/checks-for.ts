import { DEFAULT_SETTINGS } from '../../spec/compaction/heap.js';
import { DEFAULT_CONFIG } from '../../spec/short-term/config.js';
import { collectorCheck } from '../compaction/collector-check.js';
import { compactorChecks } from '../compaction/compactor-check.js';
import type { CompactorSubject } from '../compaction/compactor-subject.js';
import { attempt, type Check } from '../runner/check.js';
import { type Awaitable, type Dialogue, SubjectError } from '../runner/dialogue.js';
import { Judge } from '../runner/judge.js';
import type { MemoryMethod, MemorySubject, MemoryTarget } from '../short-term/memory-subject.js';
import { fillingRequests } from '../short-term/reuse.js';
import { NO_HOOKS } from '../short-term/targets.js';
import { DEFAULT_LIMITS, termsOf } from '../short-term/terms.js';
import { traceChecks } from '../short-term/trace-check.js';
import { requireMethods, type Subject, validateSubject } from './declaration.js';
import { methodsOf, openSession, type Session } from './subject.js';

type Remote = Pick<Check, 'ready'>;

const PROBE_MS = 10_000;

/** Opens the subject once to see what it offers, and gives the checks that fit. */
export async function checksFor(candidate: Subject): Promise<Check[]> {
  const subject: Subject & Remote = validateSubject(candidate);
  if (subject.kind === 'collector') return [{ ...collectorCheck(subject), outside: true }];
  const checks = subject.kind === 'compactor' ? await forCompactor(subject) : await forMemory(subject);
  return checks.map((check) => ({ ...check, outside: true, situations: [], ready: subject.ready }));
}

async function forCompactor(subject: CompactorSubject & Remote): Promise<Check[]> {
  const plan = { objects: 1, references: 2, data: 2, roots: 1, deadRatio: 0, settings: DEFAULT_SETTINGS };
  return compactorChecks(subject, await offersOf(subject, () => subject.open(plan)));
}

async function forMemory(subject: MemorySubject & Remote): Promise<Check[]> {
  const offers = (await offersOf(subject, () => subject.open(NO_HOOKS))) as Set<MemoryMethod>;
  const limits = Object.fromEntries(Object.entries(subject.limits ?? {}).filter(([, value]) => value !== undefined));
  const { maxExtension, maxClocks } = { ...DEFAULT_LIMITS, ...limits };
  const allocator = !offers.has('malloc') && offers.has('mallocOnClock') ? 'regions' : 'compact-fit';
  const target: MemoryTarget = {
    name: subject.name,
    exact: false,
    offers,
    situations: [],
    drawConfig: () => DEFAULT_CONFIG,
    meaningConfig: () => ({ ...DEFAULT_CONFIG, maxExtension, maxClocks, allocator }),
    limitsFor: () => limits,
    open: (hooks) => subject.open(hooks),
  };
  let filling: number[] | undefined;
  // If filling a new heap breaks the subject, the generated cases will show that in fewer steps.
  if (subject.limits?.coalesces && offers.has('malloc')) {
    await probe(subject, function* (judge) {
      filling = yield* fillingRequests(
        yield* openSession(judge, () => subject.open(NO_HOOKS)),
        termsOf(target, DEFAULT_CONFIG),
      );
    });
  }
  return traceChecks(target, { filling });
}

async function offersOf(
  subject: (MemorySubject | CompactorSubject) & Remote,
  open: () => Awaitable<Session>,
): Promise<Set<string>> {
  let offers = new Set<string>();
  const failure = await probe(subject, function* (judge) {
    offers = methodsOf(yield* openSession(judge, open));
  });
  if (failure) throw new SubjectError(`${subject.name} could not be opened. ${failure}`);
  requireMethods(subject, offers);
  return offers;
}

/** Runs a dialogue outside any case, and says what went wrong, if anything did. */
async function probe({ ready }: Remote, dialogue: (judge: Judge) => Dialogue): Promise<string | undefined> {
  const violation = await attempt({ ready, examine: (_, judge) => dialogue(judge) }, undefined, new Judge(), PROBE_MS);
  return violation && [violation.explanation, violation.stderr].filter(Boolean).join('\n');
}
