import { badInput } from '../errors.js';
import { requireWhole } from '../words.js';
import { type CollectorSettings, MAX_AGE, MAX_HEAP_WORDS, type Space, type SpaceRole } from './heap.js';
import { validateSpaces } from './validate.js';

/** A mutator names objects through its roots, as a machine does through registers, so no address goes stale. */
export type MutatorOperation =
  | { readonly type: 'new'; readonly root: number; readonly references: number; readonly data: number }
  | { readonly type: 'class'; readonly root: number; readonly references: number; readonly data: number }
  | { readonly type: 'instance'; readonly root: number; readonly classRoot: number }
  | { readonly type: 'load'; readonly root: number; readonly owner: number; readonly index: number }
  | { readonly type: 'store'; readonly owner: number; readonly index: number; readonly root: number }
  | { readonly type: 'copy'; readonly root: number; readonly from: number }
  | { readonly type: 'get'; readonly owner: number; readonly index: number }
  | { readonly type: 'set'; readonly owner: number; readonly index: number; readonly value: number }
  | { readonly type: 'weak'; readonly root: number; readonly target: number }
  | { readonly type: 'deref'; readonly root: number; readonly owner: number }
  | { readonly type: 'ephemeron'; readonly root: number; readonly key: number; readonly target: number }
  | { readonly type: 'lookup'; readonly root: number; readonly owner: number; readonly key: number }
  | { readonly type: 'clear' | 'hash' | 'lock' | 'unlock' | 'finalizer' | 'pin' | 'unpin'; readonly root: number }
  | { readonly type: 'full' | 'minor' };

export interface SpaceConfig {
  readonly role: SpaceRole;
  readonly capacityWords: number;
  readonly deadRatio: number;
}

export interface MutatorConfig {
  /** Must include `old`. A young generation is `eden` with both survivor spaces. */
  readonly spaces: readonly SpaceConfig[];
  readonly roots: number;
  /** An object that has survived this many minor collections is promoted by the next. */
  readonly tenuringAge: number;
  /** Objects of this size or more go to the large-object space, if there is one. */
  readonly largeWords: number;
}

export const MUTATOR_DEFAULTS = { roots: 4, tenuringAge: 2, largeWords: 1024 } as const;

export interface ProgramCase {
  readonly kind: 'program';
  readonly config: MutatorConfig;
  readonly settings: CollectorSettings;
  readonly operations: readonly MutatorOperation[];
}

/** The three levels: the root class describes itself and metaclasses; a metaclass describes a class. */
export const METACLASS_SHAPE = { sizeWords: 4, references: 0 } as const;
/** A class has one reference, for its static state. */
export const CLASS_SHAPE = { sizeWords: 5, references: 1 } as const;

/** A weak reference and an ephemeron are objects with this many data words. */
export const WEAK_DATA_WORDS = 1;

/** Checks the config and gives its spaces, empty and end to end. */
export function emptySpaces(config: MutatorConfig): Space[] {
  requireWhole(config.roots, 'roots', 0, 2 ** 20);
  requireWhole(config.tenuringAge, 'tenuring-age', 0, MAX_AGE);
  requireWhole(config.largeWords, 'large-words', 1, MAX_HEAP_WORDS);
  const roles = config.spaces.map((space) => space.role);
  const young = roles.filter((role) => role === 'eden' || role.startsWith('survivor')).length;
  if (!roles.includes('old')) throw badInput('a mutator needs an old space');
  if (young !== 0 && young !== 3) throw badInput('a young generation needs eden, survivor-0 and survivor-1');
  let start = 0;
  const spaces = config.spaces.map((space) => {
    start += space.capacityWords;
    return { ...space, start: start - space.capacityWords, top: start - space.capacityWords };
  });
  validateSpaces(spaces);
  return spaces;
}
