import type { Check } from '../engine/check.js';
import type { Awaitable } from '../engine/dialogue.js';
import { offersOf, requireMethods } from '../subjects/declaration.js';
import type { Link } from '../subjects/link.js';
import { commonTo, deepChecks, ordinaryChecks } from './checks.js';
import { hostOf } from './machine.js';
import type { Target } from './run.js';
import { type AllocatorLimits, type AllocatorSession, type AllocatorSubject, isPlain, termsOf } from './subject.js';
import { threadCheck } from './threads/check.js';

/** A subject of another family may be given hooks, and one that was written for them must get some. */
const NO_HOOKS = { freed() {}, finalized() {}, moved() {} };

const COMPANIONS: Readonly<Record<string, string>> = { arenaMark: 'arenaRewind', arenaRewind: 'arenaMark' };

interface Declared {
  readonly kind: string;
  readonly name: string;
  readonly limits?: AllocatorLimits;
  open(hooks: typeof NO_HOOKS): Awaitable<AllocatorSession>;
}

export function targetOf(subject: Declared, offers: ReadonlySet<string>, link: Link | undefined): Target {
  return {
    name: subject.name,
    terms: termsOf({ ...(subject.kind === 'arena' && { freeReclaims: false }), ...subject.limits }, offers),
    host: hostOf(() => subject.open(NO_HOOKS), link),
    runsThreads: !!link?.offers('script') && link.offers('threads'),
  };
}

export async function allocatorChecks(subject: AllocatorSubject, link: Link | undefined): Promise<Check[]> {
  const { name, kind } = subject;
  const offers = await offersOf(name, link, () => (subject as Declared).open(NO_HOOKS));
  if (!isPlain(subject, offers)) return [];
  const ways = [
    ['malloc', 'free'],
    ['malloc', 'freeSized'],
    ['malloc', 'arenaReset'],
  ];
  requireMethods(name, offers, `a subject of kind ${kind}`, kind === 'arena' ? [['malloc']] : ways);
  requireMethods(name, offers, 'every allocator', [['bytes'], ['fill', 'verify'], ...(link ? [] : [['useArena']])]);
  const companions = {
    ...COMPANIONS,
    ...(offers.has('fill') && { calloc: 'verifyZeros' }),
    ...(link && { useArena: 'verifyGuards' }),
  };
  for (const [method, companion] of Object.entries(companions))
    if (offers.has(method)) requireMethods(name, offers, `a subject with ${method}`, [[companion]]);
  const target = targetOf(subject, offers, link);
  const common = commonTo(target);
  const threads = link && target.runsThreads && target.terms.threadSafe ? [threadCheck(target, link, common)] : [];
  return [...ordinaryChecks(target, link, common), ...threads, ...deepChecks(target, link, 1, common)];
}

/** For another family's subject that has malloc and free: the costly shapes on those alone, in half the usual time. */
export function mallocChecks(subject: Declared, offers: ReadonlySet<string>, link: Link | undefined): Check[] {
  if (!offers.has('malloc') || !offers.has('free')) return [];
  const plain = ['malloc', 'free', 'realloc', 'usableSize', 'sizeClass', 'dereference'].filter((method) =>
    offers.has(method),
  );
  const target = targetOf(subject, new Set(plain), link);
  const rules = ['allocator.blocks-keep-their-bytes', 'allocator.blocks-are-big-enough'] as const;
  return deepChecks(target, link, 0.5, { ...commonTo(target), rules, lacking: {}, assess: undefined });
}
