import { match } from 'ts-pattern';
import { SubjectError } from '../engine/dialogue.js';
import type { Child } from './child.js';
import { PROTOCOL_VERSION } from './protocol.js';

/** Long enough for a JVM on a busy machine. */
const START_MS = 15_000;

export interface Greeting {
  kind: string;
  name: string | undefined;
  readonly offers: Set<string>;
  readonly limits: Record<string, unknown>;
}

const LIST_LIMITS = ['sizeEdges'];

/** Says hello, and reads the subject's answer up to `ready`. */
export async function shakeHands(child: Child, command: string): Promise<Greeting> {
  const greeting: Greeting = { kind: '', name: undefined, offers: new Set(), limits: {} };
  let timer: NodeJS.Timeout | undefined;
  try {
    await new Promise<void>((resolve, reject) => {
      timer = setTimeout(
        () => reject(new Error(`it did not say "ready" within ${START_MS / 1000} s; is its output flushed?`)),
        START_MS,
      );
      const listen = (words: string[]): boolean => {
        const isLast = take(greeting, words);
        if (isLast) resolve();
        return isLast;
      };
      child.send(`hello ${PROTOCOL_VERSION}`, listen, reject);
    });
    return greeting;
  } catch (error) {
    const stderr = await child.stop();
    const cause =
      error instanceof SubjectError ? error.message : `${command} could not be started: ${(error as Error).message}`;
    throw new SubjectError(stderr ? `${cause}\n${stderr}` : cause);
  } finally {
    clearTimeout(timer);
  }
}

function take(greeting: Greeting, [keyword, ...values]: string[]): boolean {
  if (greeting.kind === '') {
    if (keyword !== 'heap-oracle' || values.length !== 2)
      throw new Error(`expected "heap-oracle ${PROTOCOL_VERSION} KIND"`);
    if (values[0] !== String(PROTOCOL_VERSION))
      throw new Error(`this release speaks protocol version ${PROTOCOL_VERSION}`);
    greeting.kind = values[1];
    return false;
  }
  const { limits } = greeting;
  match(keyword)
    .with('name', () => Object.assign(greeting, { name: values.join(' ') }))
    .with('offers', () => values.map((request) => greeting.offers.add(request)))
    .with('shape', () => {
      const [references, data] = values.map(Number);
      if (Number.isNaN(references + data)) throw new Error('expected "shape REFERENCES DATA"');
      limits.shapes = [...((limits.shapes as unknown[]) ?? []), { references, data }];
    })
    .with('limit', () => {
      if (!takeLimit(limits, values)) throw new Error('expected "limit NAME VALUE"');
    })
    .with('ready', () => undefined)
    .otherwise(() => {
      throw new Error('expected name, offers, limit, shape or ready');
    });
  return keyword === 'ready';
}

/** False if the words are not a name and its value. */
export function takeLimit(limits: Record<string, unknown>, [name = '', ...values]: readonly string[]): boolean {
  const key = name.replace(/-(.)/g, (_, letter: string) => letter.toUpperCase());
  if (values.length === 0 || (values.length > 1 && !LIST_LIMITS.includes(key))) return false;
  if (!/^[a-z]\w*$/i.test(key) || key === 'shapes') return false;
  if (LIST_LIMITS.includes(key) && values.map(Number).some(Number.isNaN)) return false;
  limits[key] = LIST_LIMITS.includes(key) ? values.map(Number) : valueFrom(values[0]);
  return true;
}

function valueFrom(word: string): unknown {
  if (word === 'true' || word === 'false') return word === 'true';
  if (word === 'inf') return Number.POSITIVE_INFINITY;
  // A subject may well declare SIZE_MAX.
  return Number.isNaN(Number(word)) ? word : Math.min(Number(word), Number.MAX_SAFE_INTEGER);
}
