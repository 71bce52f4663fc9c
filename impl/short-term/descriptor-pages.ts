import { grown } from '../int-stack.js';
import { invariant } from './handles.js';

/** Its descriptors run from `begin` to `end` in the one array of all, and it has room from `first` to `limit`. */
export class DescriptorPage {
  begin = 0;
  end = 0;
  previous: DescriptorPage = this;
  next: DescriptorPage = this;

  constructor(
    readonly first: number,
    readonly limit: number,
  ) {}
}

/** Pages, none of them empty, in a ring through a head that has no room. */
export class DescriptorList {
  readonly head = new DescriptorPage(0, 0);

  get isEmpty(): boolean {
    return this.head.next === this.head;
  }
}

function join(one: DescriptorPage, next: DescriptorPage): void {
  one.next = next;
  next.previous = one;
}

/** All descriptor pages. Every operation takes constant time, also the joining of two lists. */
export class DescriptorPages {
  count = 0;
  private words = new Int32Array(0);
  private readonly spare: DescriptorPage[] = [];
  private top = 0;

  constructor(private readonly descriptorsPerPage: number) {}

  push(list: DescriptorList, descriptor: number): void {
    let page = list.head.previous;
    if (page.end === page.limit) page = this.addPage(list);
    this.words[page.end++] = descriptor;
    this.count++;
  }

  takeOldest(list: DescriptorList): number {
    const page = list.head.next;
    const descriptor = this.words[page.begin++];
    this.count--;
    if (page.begin === page.end) this.removePage(page);
    return descriptor;
  }

  takeNewest(list: DescriptorList): number {
    const page = list.head.previous;
    const descriptor = this.words[--page.end];
    this.count--;
    if (page.begin === page.end) this.removePage(page);
    return descriptor;
  }

  /** Moves all of `from` to the end of `to`. */
  append(to: DescriptorList, from: DescriptorList): void {
    if (from.isEmpty) return;
    join(to.head.previous, from.head.next);
    join(from.head.previous, to.head);
    join(from.head, from.head);
  }

  /** Checks that every page is in one of `lists` or spare, and returns all their descriptors. */
  audit(lists: readonly DescriptorList[]): number[] {
    const descriptors: number[] = [];
    let pages = this.spare.length;
    for (const { head } of lists) {
      for (let page = head.next; page !== head; page = page.next) {
        invariant(page.next.previous === page && page.end <= page.limit, 'a descriptor page is damaged');
        for (let word = page.begin; word < page.end; word++) descriptors.push(this.words[word]);
        pages++;
      }
    }
    invariant(pages * this.descriptorsPerPage === this.top, 'a descriptor page is lost');
    return descriptors;
  }

  protected addPage({ head }: DescriptorList): DescriptorPage {
    const page = this.spare.pop() ?? this.newPage();
    page.begin = page.first;
    page.end = page.first;
    join(head.previous, page);
    join(page, head);
    return page;
  }

  private newPage(): DescriptorPage {
    const first = this.top;
    this.top += this.descriptorsPerPage;
    if (this.top > this.words.length) this.words = grown(this.words, this.top);
    return new DescriptorPage(first, this.top);
  }

  private removePage(page: DescriptorPage): void {
    join(page.previous, page.next);
    this.spare.push(page);
  }
}
