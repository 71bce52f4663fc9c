import type { Assessment, Shown } from '../../engine/check.js';
import type { Judge } from '../../engine/judge.js';
import type { SizeTerms } from '../subject.js';

const MAGNITUDES = 34;
/** With fewer requests than this, no grant says little. */
const ENOUGH_ASKED = 5;
const FACTS = Array.from({ length: 2 * MAGNITUDES }, (_, index) => `${index % 2 === 1} ${index >> 1}`);
const TWO_LIVE = 'two blocks are live';

/** Counts requests within the declared sizes, by magnitude and by method, as evidence that a run showed something. */
export class Grants {
  private readonly bySize = new Int32Array(2 * MAGNITUDES);
  private readonly byMethod = new Map<string, [refused: number, granted: number]>();
  private sawTwoLive = false;

  constructor(private readonly terms: SizeTerms) {}

  /** `liveBlocks` is the number after the request. */
  note(method: string, size: number, isGranted: boolean, liveBlocks: number): void {
    if (size > this.terms.maxSize || size === 0) return;
    const magnitude = size >= 2 ** 32 ? MAGNITUDES - 1 : 32 - Math.clz32(size - 1);
    this.bySize[2 * magnitude + Number(isGranted)] += 1;
    if (method !== 'malloc') {
      const counts = this.byMethod.get(method) ?? [0, 0];
      counts[Number(isGranted)] += 1;
      this.byMethod.set(method, counts);
    }
    this.sawTwoLive ||= liveBlocks > 1;
  }

  /** Once for each case. */
  tell(judge: Judge): void {
    for (let index = 0; index < FACTS.length; index++)
      if (this.bySize[index] > 0) judge.witness(FACTS[index], this.bySize[index]);
    for (const [method, counts] of this.byMethod)
      for (const [index, count] of counts.entries()) if (count > 0) judge.witness(`${index === 1} ${method}`, count);
    if (this.sawTwoLive) judge.witness(TWO_LIVE);
  }
}

export function assessGrants({ evidence }: Shown, { minSize, maxSize }: SizeTerms): Assessment {
  const countOf = (isGranted: boolean, what: string | number): number => evidence[`${isGranted} ${what}`] ?? 0;
  const magnitudes = Array.from({ length: MAGNITUDES }, (_, index) => index);
  const [refused, granted] = [false, true].map((isGranted) =>
    magnitudes.reduce((sum, one) => sum + countOf(isGranted, one), 0),
  );
  const declared = `${minSize} to ${maxSize.toLocaleString('en-US')} bytes`;
  if (granted + refused === 0) return {};
  if (granted === 0)
    return {
      vacuous: [
        `no request was granted: all ${refused.toLocaleString('en-US')} of ${declared} were refused. Is the heap set up, and is a block told apart from null?`,
      ],
    };
  if (!evidence[TWO_LIVE])
    return {
      vacuous: [
        refused > 0
          ? 'no two blocks were ever live together: it refuses a second one. Is its memory too small for the declared sizes?'
          : 'no two blocks were ever live together: there were too few runs',
      ],
    };
  const isNever = (what: string | number): boolean => countOf(true, what) === 0 && countOf(false, what) >= ENOUGH_ASKED;
  const never = magnitudes.filter(isNever);
  const ranges = never
    .filter((one) => !never.includes(one - 1))
    .map((first) => {
      const last = never.find((one) => one >= first && !never.includes(one + 1)) ?? first;
      return `${Math.max(minSize, Math.floor(2 ** (first - 1)) + 1).toLocaleString('en-US')} to ${Math.min(maxSize, 2 ** last).toLocaleString('en-US')}`;
    });
  const methods = Object.keys(evidence)
    .flatMap((fact) => /^false (\D+)$/.exec(fact)?.slice(1) ?? [])
    .filter(isNever);
  return {
    notes: [
      ...(ranges.length > 0
        ? [
            `It declares ${declared}, and granted no request of ${ranges.join(' or ')} bytes. Those sizes are not checked.`,
          ]
        : []),
      ...(ranges.length === 0 && granted < refused / 9
        ? [
            `It granted only ${granted.toLocaleString('en-US')} of ${(granted + refused).toLocaleString('en-US')} requests of ${declared}.`,
          ]
        : []),
      ...methods.map((method) => `It refused every ${method}, so that is not checked.`),
    ],
  };
}
