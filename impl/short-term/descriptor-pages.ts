import { grown, IntStack } from '../int-stack.js';
import { invariant, NONE } from './handles.js';

/** A chain of descriptor pages, none of them empty. */
export class DescriptorList {
  first = NONE;
  last = NONE;
}

/** A page is these four words and then its descriptors, which run from BEGIN to END. */
const PREVIOUS = 0;
const NEXT = 1;
const BEGIN = 2;
const END = 3;
const PAGE_HEADER_WORDS = 4;

/** All descriptor pages, in one array. Every operation takes constant time, also the joining of two lists. */
export class DescriptorPages {
  count = 0;
  protected words = new Int32Array(0);
  protected readonly pageWords: number;
  private readonly spare = new IntStack();
  private top = 0;

  constructor(descriptorsPerPage: number) {
    this.pageWords = PAGE_HEADER_WORDS + descriptorsPerPage;
  }

  push(list: DescriptorList, descriptor: number): void {
    if (list.last === NONE || this.words[list.last + END] === list.last + this.pageWords) this.addPage(list);
    this.words[this.words[list.last + END]++] = descriptor;
    this.count++;
  }

  takeOldest(list: DescriptorList): number {
    const { words } = this;
    const page = list.first;
    const descriptor = words[words[page + BEGIN]++];
    if (words[page + BEGIN] === words[page + END]) this.removePage(list, page);
    this.count--;
    return descriptor;
  }

  takeNewest(list: DescriptorList): number {
    const { words } = this;
    const page = list.last;
    const descriptor = words[--words[page + END]];
    if (words[page + BEGIN] === words[page + END]) this.removePage(list, page);
    this.count--;
    return descriptor;
  }

  /** Moves all of `from` to the end of `to`. */
  append(to: DescriptorList, from: DescriptorList): void {
    if (from.first === NONE) return;
    this.attach(to, from.first, from.last);
    from.first = NONE;
    from.last = NONE;
  }

  /** Checks that every page is in one of `lists` or spare, and returns all their descriptors. */
  audit(lists: readonly DescriptorList[]): number[] {
    const { words } = this;
    const descriptors: number[] = [];
    let pages = this.spare.length;
    for (const list of lists) {
      let previous = NONE;
      for (let page = list.first; page !== NONE; page = words[page + NEXT]) {
        invariant(
          words[page + PREVIOUS] === previous && words[page + END] <= page + this.pageWords,
          'a descriptor page is damaged',
        );
        for (let word = words[page + BEGIN]; word < words[page + END]; word++) descriptors.push(words[word]);
        previous = page;
        pages++;
      }
      invariant(previous === list.last, 'a descriptor list does not end at its last page');
    }
    invariant(pages * this.pageWords === this.top, 'a descriptor page is lost');
    return descriptors;
  }

  protected addPage(list: DescriptorList): void {
    if (this.spare.length === 0) {
      this.spare.push(this.top);
      this.top += this.pageWords;
      if (this.top > this.words.length) this.words = grown(this.words, this.top);
    }
    const page = this.spare.pop();
    this.words[page + NEXT] = NONE;
    this.words[page + BEGIN] = page + PAGE_HEADER_WORDS;
    this.words[page + END] = page + PAGE_HEADER_WORDS;
    this.attach(list, page, page);
  }

  private attach(list: DescriptorList, first: number, last: number): void {
    this.words[first + PREVIOUS] = list.last;
    if (list.last === NONE) list.first = first;
    else this.words[list.last + NEXT] = first;
    list.last = last;
  }

  private removePage(list: DescriptorList, page: number): void {
    const { words } = this;
    const previous = words[page + PREVIOUS];
    const next = words[page + NEXT];
    if (previous === NONE) list.first = next;
    else words[previous + NEXT] = next;
    if (next === NONE) list.last = previous;
    else words[next + PREVIOUS] = previous;
    this.spare.push(page);
  }
}
