// Objects, not rows of a typed array: V8 reads a field in one instruction, and an element in about seven.

export class SizeClass {
  notFull = 0;
  /** The not-full pages are a ring through this one, which is no page: its `newer` is the oldest, and its `older` the newest. */
  readonly ring: ClassPage = new ClassPage(0, 0, this);

  constructor(
    readonly blockBytes: number,
    readonly blocksPerPage: number,
  ) {}
}

/** A page of blocks of one size. */
export class ClassPage {
  freeBlocks = 0;
  /** No word of the page's bitmap before this one has a free block. */
  firstOpenWord: number;
  older: ClassPage = this;
  newer: ClassPage = this;

  constructor(
    readonly start: number,
    /** Where the page's bitmap begins. */
    readonly firstWord: number,
    public sizeClass: SizeClass,
  ) {
    this.firstOpenWord = firstWord;
  }

  link(): void {
    const { ring } = this.sizeClass;
    this.older = ring.older;
    this.newer = ring;
    ring.older.newer = this;
    ring.older = this;
    this.sizeClass.notFull++;
  }

  unlink(): void {
    this.older.newer = this.newer;
    this.newer.older = this.older;
    this.sizeClass.notFull--;
  }
}
