import { badInput } from '../../../spec/errors.js';
import { AddressTable } from '../address-table.js';
import type { Request } from '../log-builder.js';

export const tangled = (what: string): Error =>
  badInput(`processes wrote at once, and ${what}; give each a log of its own, with valgrind --log-file=x.%p`);

/** A printed result. Where processes write at once, several calls may lay claim to it. */
export interface Result {
  readonly value: number;
  /** A size, or the bare 0 that stands for a null pointer. */
  readonly isDecimal: boolean;
  /** It is known whose it is. */
  isTaken: boolean;
}

interface Unplaced {
  readonly block: number;
  readonly request: Request;
}

const isAlike = ({ request: one }: Unplaced, { request: other }: Unplaced): boolean =>
  one.size === other.size && one.factor === other.factor;

/**
 * The live blocks of one process. A block's address matters only once it is freed, so where the log leaves the address
 * in doubt, the free settles it.
 */
export class Blocks {
  readonly placed = new AddressTable();
  private readonly unplaced = new Set<number>();
  private readonly claims = new Map<number, (Unplaced & { result: Result })[]>();
  /** Those whose address was never printed, in groups of one size and alignment. */
  private readonly unprinted = new Map<string, Unplaced[]>();

  all(): number[] {
    return [...this.placed.all(), ...this.unplaced];
  }

  put(address: number, block: number): void {
    this.placed.put(address, block);
    if (this.claims.size > 0) this.claims.delete(address);
  }

  putAtOneOf(results: readonly Result[], block: number, request: Request): void {
    this.unplaced.add(block);
    for (const result of results)
      this.claims.set(result.value, [...this.claimsOn(result.value), { block, request, result }]);
  }

  putAnywhere(block: number, request: Request): void {
    const key = `${request.factor} ${request.size}`;
    const group = this.unprinted.get(key) ?? [];
    group.push({ block, request });
    this.unprinted.set(key, group);
    this.unplaced.add(block);
  }

  /** Removes the block at an address and gives it, or 0. */
  take(address: number): number {
    const block = this.placed.take(address);
    if (block !== 0 || this.unplaced.size === 0 || address === 0) return block;
    const found = this.takeClaimed(address) ?? this.takeUnprinted(address) ?? 0;
    this.unplaced.delete(found);
    return found;
  }

  private claimsOn(address: number): (Unplaced & { result: Result })[] {
    return this.claims.get(address)?.filter(({ block, result }) => this.unplaced.has(block) && !result.isTaken) ?? [];
  }

  private takeClaimed(address: number): number | undefined {
    const claims = this.claimsOn(address);
    if (claims.some((claim) => !isAlike(claim, claims[0]))) throw tangled('it cannot be told which block this frees');
    if (claims.length === 1) claims[0].result.isTaken = true;
    this.claims.delete(address);
    return claims.at(-1)?.block;
  }

  private takeUnprinted(address: number): number | undefined {
    const fitting = [...this.unprinted].filter(
      ([, [{ request }]]) => address < 0 || address % (request.factor ?? 1) === 0,
    );
    if (fitting.length > 1)
      throw badInput(
        'this valgrind prints no address for posix_memalign and aligned_alloc, and it cannot be told which of their ' +
          "blocks this frees; record with valgrind 3.27 or later, or with glibc's mtrace",
      );
    if (fitting.length === 0) return undefined;
    const [[key, group]] = fitting;
    if (group.length === 1) this.unprinted.delete(key);
    return group.pop()?.block;
  }
}
