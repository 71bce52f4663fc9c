import { match } from 'ts-pattern';
import { capacityOf } from '../../properties/allocator/rules/placement.js';
import { badInput } from '../../spec/errors.js';
import type { Callee, Line, Outline } from './outline.js';
import { rustProbes, rustSpread } from './rust-probes.js';
import { A_CROWD, indented, markCount, tidied, when } from './text.js';

const SIGNATURES: Readonly<Record<Callee, string>> = {
  malloc: '(size: usize) -> *mut u8',
  calloc: '(count: usize, each: usize) -> *mut u8',
  aligned_alloc: '(alignment: usize, size: usize) -> *mut u8',
  posix_memalign: '(block: *mut *mut u8, alignment: usize, size: usize) -> i32',
  realloc: '(block: *mut u8, size: usize) -> *mut u8',
  realloc_sized: '(block: *mut u8, old_size: usize, alignment: usize, size: usize) -> *mut u8',
  free: '(block: *mut u8)',
  free_sized: '(block: *mut u8, size: usize, alignment: usize)',
  malloc_usable_size: '(block: *mut u8) -> usize',
  use_arena: '(memory: *mut u8, bytes: usize) -> i32',
  arena_reset: '()',
  arena_mark: '() -> usize',
  arena_rewind: '(mark: usize)',
  maintain: '(choice: u32)',
  check_integrity: '() -> i32',
  used_bytes: '() -> usize',
  used_blocks: '() -> usize',
  pages_in_use: '() -> usize',
};

/** As examples/rust/heap_oracle.rs calls a GlobalAlloc. */
const OVER_GLOBAL_ALLOC: Readonly<Partial<Record<Callee, string>>> = {
  malloc: 'Layout::from_size_align(size, 1).map_or(null_mut(), |layout| SUBJECT.alloc(layout))',
  calloc:
    'let size = count.checked_mul(each).unwrap_or(usize::MAX);\n    Layout::from_size_align(size, element_alignment(each)).map_or(null_mut(), |layout| SUBJECT.alloc_zeroed(layout))',
  aligned_alloc: 'Layout::from_size_align(size, alignment).map_or(null_mut(), |layout| SUBJECT.alloc(layout))',
  realloc_sized:
    'let old = Layout::from_size_align_unchecked(old_size, alignment.max(1));\n    Layout::from_size_align(size, old.align()).map_or(null_mut(), |_| SUBJECT.realloc(block, old, size))',
  free_sized: 'SUBJECT.dealloc(block, Layout::from_size_align_unchecked(size, alignment.max(1)))',
};

export function rustProgram(outline: Outline): string {
  const { heading, assertion, threads, names, lines, isSized, calls } = outline;
  if (threads > 0) throw badInput('a case with threads is written only in C; use --emit c');
  const declarations = names.map(({ identifier, base, room }) =>
    room > 1
      ? `let mut ${identifier} = Row { base: ${base}, room: ${room}, first: 0, end: 0 };`
      : `let ${identifier} = ${base};`,
  );
  const hasMarks = calls('do_arena_mark', 'do_arena_reset');
  return tidied(`${heading.map((line) => `// ${line}`).join('\n')}
//
// ${isSized ? 'Put your allocator in SUBJECT' : 'Link this with the allocator, as in rustc -L . -l NAME'}. It ends with status 0 once the bug is mended.
#![allow(dead_code, unused_imports, unused_mut, unused_variables, unsafe_op_in_unsafe_fn)]
${when(isSized, 'use std::alloc::{GlobalAlloc, Layout};')}
use std::ptr::{addr_of_mut, null_mut, read_volatile};

${isSized ? globalAlloc(outline) : externs(outline)}

const NONE: usize = ${outline.blocks};

#[derive(Clone, Copy)]
struct Block { at: *mut u8, size: usize, extent: usize, filled: usize, seed: usize, alignment: usize, depth: usize }

// All that is large is static, so that the program allocates nothing of its own.
struct Case {
    blocks: [Block; NONE + 1],
    seeds: usize,
    depth: usize,
    ${when(calls('do_arena_mark'), `marks: [usize; ${markCount(lines)}],`)}
    ${when(outline.blocks > A_CROWD, 'span: (usize, usize),')}
    ${when(assertion === 'reuse', 'last_granted: usize,')}
    ${when(assertion === 'remains', 'idle: [usize; 4],')}
    ${when(assertion === 'whole', 'filling: [usize; 2002],')}
    ${when(assertion === 'spread', 'spread: Spread,')}
}
static mut CASE: std::mem::MaybeUninit<Case> = std::mem::MaybeUninit::uninit();

${when(outline.arena, arena(outline))}

${when(assertion === 'spread', rustSpread())}

${when(
  names.some(({ room }) => room > 1),
  ROW,
)}

${contents(outline)}

impl Case {
${granted(outline, hasMarks)}
${steps(outline)}
${rustProbes(outline)}
}

unsafe fn run(case: &mut Case) {
${declarations.map((line) => `    ${line}\n`).join('')}${indented(lines, '    ', statement)}
}

fn main() {
    ${when(assertion === 'time', 'std::thread::spawn(|| {\n        std::thread::sleep(std::time::Duration::from_secs(10));\n        eprintln!("it hangs");\n        std::process::abort()\n    });')}
    unsafe {
        let case = addr_of_mut!(CASE) as *mut Case;
        case.write_bytes(0, 1);
        run(&mut *case)
    }
}`);
}

function externs({ callees, prefix }: Outline): string {
  const declared = (name: Callee): string =>
    `    #[link_name = "${prefix}${name}"]\n    fn ${name}${SIGNATURES[name]};`;
  return `extern "C" {\n${callees.map(declared).join('\n')}\n}`;
}

function globalAlloc({ callees }: Outline): string {
  const defined = (name: Callee): string =>
    `unsafe fn ${name}${SIGNATURES[name]} {\n    ${OVER_GLOBAL_ALLOC[name] ?? `todo!("call your allocator's ${name} here")`}\n}`;
  return `static SUBJECT: std::alloc::System = std::alloc::System;

${when(callees.includes('calloc'), 'fn element_alignment(each: usize) -> usize { 1 << each.trailing_zeros().min(6) }')}
${callees.map(defined).join('\n')}`;
}

function statement(line: Line): string {
  return match(line)
    .with({ type: 'repeat' }, ({ times }) => `for _ in 0..${times}u64 {`)
    .with({ type: 'done' }, () => '}')
    .with({ type: 'end-round' }, () => 'if case.spread.has_settled() { break; }')
    .with({ type: 'cut' }, ({ row, depth }) => `${row.identifier}.cut(case, ${depth});`)
    .with({ type: 'call' }, ({ helper, block, operands, note }) => {
      const first = block ? [`${block.name.identifier}${block.name.room > 1 ? `.${block.pick}()` : ''}`] : [];
      return `case.${helper}(${[...first, ...operands].join(', ')});${note ? ` // ${note}` : ''}`;
    })
    .exhaustive();
}

const ROW = `// The blocks that a loop gives one name.
struct Row { base: usize, room: usize, first: usize, end: usize }
impl Row {
    fn at(&self, place: usize) -> usize { self.base + place % self.room }
    fn add(&mut self) -> usize { self.end += 1; self.newest() }
    fn newest(&self) -> usize { if self.first == self.end { NONE } else { self.at(self.end - 1) } }
    fn take_newest(&mut self) -> usize { if self.first == self.end { NONE } else { self.end -= 1; self.at(self.end) } }
    fn take_oldest(&mut self) -> usize { if self.first == self.end { NONE } else { self.first += 1; self.at(self.first - 1) } }
    fn cut(&mut self, case: &Case, least_depth: usize) {
        while self.first != self.end && case.blocks[self.newest()].depth >= least_depth { self.end -= 1 }
    }
}`;

function arena({ arena: given }: Outline): string {
  return `const GUARD: usize = 4096;
const ARENA_BYTES: usize = ${given?.bytes};
const ARENA_START: usize = GUARD + ${given?.offset};
#[repr(align(4096))]
struct Memory([u8; ARENA_START + ARENA_BYTES + GUARD]);
static mut MEMORY: Memory = Memory([0; ARENA_START + ARENA_BYTES + GUARD]);
unsafe fn arena() -> *mut u8 { (addr_of_mut!(MEMORY) as *mut u8).add(ARENA_START) }`;
}

function contents({ filled: { whole, end } }: Outline): string {
  return `// Of a large block, only the two ends are used.
fn used(size: usize) -> impl Iterator<Item = usize> {
    if size > ${whole} { (0..${end}).chain(size - ${end}..size) } else { (0..size).chain(0..0) }
}

impl Block {
    fn byte(&self, at: usize) -> u8 { (1 + (self.seed + at) % 251) as u8 }
    unsafe fn verify(&self, most: usize) {
        for at in used(self.filled).take_while(|&at| at < most) {
            assert_eq!(self.at.add(at).read_volatile(), self.byte(at), "a block keeps its bytes");
        }
    }
}`;
}

function granted(outline: Outline, hasMarks: boolean): string {
  const { assertion, terms, largest, measures } = outline;
  const { alignment = 1, naturalAlignment = 1 } = terms;
  const isCrowd = outline.blocks > A_CROWD;
  return `    unsafe fn fill(&mut self, index: usize) {
        let it = &mut self.blocks[index];
        self.seeds += 1;
        it.seed = self.seeds * 37;
        for at in used(it.filled) { it.at.add(at).write_volatile(it.byte(at)) }
    }

    // Null is a refusal, which is always allowed.
    unsafe fn granted(&mut self, index: usize, answer: *mut u8, size: usize, alignment: usize, is_zeroed: bool) {
        // The compiler must assume nothing of what the allocator gave.
        let at = read_volatile(&answer);
        ${when(hasMarks, 'self.blocks[index].depth = self.depth;')}
        if at.is_null() { return; }
        let (start, extent) = (at as usize, ${assertion === 'empty' ? 'size.max(1)' : 'size'});
        ${when(largest > capacityOf(terms), `assert!(size as u64 <= ${capacityOf(terms)}, "no more is granted than there is");`)}
        ${when(assertion === 'asked-alignment' || outline.isSized, 'assert!(alignment == 0 || size == 0 || start % alignment == 0, "a block is aligned as asked");')}
        ${when(
          assertion === 'alignment',
          `let mut promised = ${Math.max(alignment, naturalAlignment)};
        while promised > size && promised > ${alignment} { promised /= 2 }
        assert!(alignment > 0 || size == 0 || start % promised == 0, "a block is aligned");`,
        )}
        ${when(assertion === 'inside', 'assert!(size == 0 || (at >= arena() && start + size <= arena() as usize + ARENA_BYTES), "a block lies in the arena");')}
        ${when(isCrowd, 'let is_beyond = start + extent <= !self.span.0 || start >= self.span.1;\n        self.span = (self.span.0.max(!start), self.span.1.max(start + extent));')}
        self.blocks[index] = Block { at, size, extent: 0, alignment, ..self.blocks[index] };
        for other in ${isCrowd ? '&self.blocks[..if is_beyond { 0 } else { NONE }]' : 'self.blocks.iter()'} {
            let is_apart = start + extent <= other.at as usize || other.at as usize + other.extent <= start;
            assert!(is_apart || extent == 0 || other.extent == 0, "blocks never overlap");
        }
        self.blocks[index].verify(size);
        ${when(assertion === 'zeros', 'assert!(!is_zeroed || used(size).all(|byte| at.add(byte).read_volatile() == 0), "calloc gives zeros");')}
        ${when(assertion === 'spread', 'self.spread.asked += alignment as u64;\n        self.spread.note(start, size);')}
        ${when(assertion === 'reuse', 'self.last_granted = size;')}
        ${when(measures && outline.names.length > 0, 'let usable = malloc_usable_size(at);\n        assert!(usable >= size, "a block is big enough");')}
        self.blocks[index] = Block { extent, filled: ${measures && outline.names.length > 0 && terms.usableIsWritable ? 'usable' : 'size'}, ..self.blocks[index] };
        self.fill(index);
    }

    unsafe fn live(&self, index: usize) -> Option<Block> {
        self.blocks[index].verify(usize::MAX);
        Some(self.blocks[index]).filter(|it| !it.at.is_null())
    }

    unsafe fn forget(&mut self, index: usize) -> Option<Block> {
        let it = self.live(index);
        self.blocks[index] = Block { at: null_mut(), extent: 0, filled: 0, ..self.blocks[index] };
        it
    }
`;
}

function steps({ calls, isSized, terms }: Outline): string {
  const method = (helper: Parameters<typeof calls>[0], operands: string, ...body: string[]): string =>
    when(
      calls(helper),
      `    unsafe fn ${helper}(&mut self${operands}) {\n${body.map((line) => `        ${line}\n`).join('')}    }\n`,
    );
  const [index, size, aligned] = [', index: usize', ', size: usize', ', index: usize, alignment: usize, size: usize'];
  const product = `${index}, count: usize, each: usize`;
  const forgetAll = (test: string): string => `for index in 0..NONE { if ${test} { self.forget(index); } }`;
  return [
    method('do_malloc', index + size, 'self.granted(index, malloc(size), size, 0, false)'),
    method(
      'do_calloc',
      product,
      `self.granted(index, calloc(count, each), count * each, ${isSized ? 'element_alignment(each)' : 0}, true)`,
    ),
    method(
      'expect_overflow',
      product,
      'self.blocks[index].depth = self.depth;',
      'assert!(read_volatile(&calloc(count, each)).is_null(), "a product that overflows is refused")',
    ),
    method('do_aligned_alloc', aligned, 'self.granted(index, aligned_alloc(alignment, size), size, alignment, false)'),
    method(
      'do_posix_memalign',
      aligned,
      'let mut answer = null_mut();',
      'let status = posix_memalign(&mut answer, alignment, size);',
      'self.granted(index, if status == 0 { answer } else { null_mut() }, size, alignment, false)',
    ),
    method(
      'do_realloc',
      index + size,
      'if let Some(it) = self.live(index) { self.granted(index, realloc(it.at, size), size, 0, false) }',
    ),
    method(
      'do_realloc_sized',
      index + size,
      'if let Some(it) = self.live(index) {',
      '    self.granted(index, realloc_sized(it.at, it.size, it.alignment, size), size, it.alignment, false)',
      '}',
    ),
    method('do_free', index, 'if let Some(it) = self.forget(index) { free(it.at) }'),
    method('do_free_sized', index, 'if let Some(it) = self.forget(index) { free_sized(it.at, it.size, it.alignment) }'),
    method('do_read', index, 'self.live(index);'),
    method('do_write', index, 'if self.live(index).is_some() { self.fill(index) }'),
    method('expect_bytes', '', 'for index in 0..NONE { self.live(index); }'),
    method(
      'do_use_arena',
      '',
      'arena().sub(GUARD).write_bytes(0xFD, ARENA_BYTES + 2 * GUARD);',
      `arena().write_bytes(${terms.zeroedArena ? '0' : '0xA5'}, ARENA_BYTES);`,
      'assert!(use_arena(arena(), ARENA_BYTES) != 0);',
    ),
    method('do_arena_reset', '', 'for index in 0..NONE { self.forget(index); }', 'self.depth = 0;', 'arena_reset()'),
    method('do_arena_mark', '', 'self.marks[self.depth] = arena_mark();', 'self.depth += 1;'),
    method(
      'do_arena_rewind',
      ', mark: usize',
      forgetAll('self.blocks[index].depth > mark'),
      'self.depth = mark;',
      'arena_rewind(self.marks[mark])',
    ),
    method('do_maintain', ', choice: u32', 'maintain(choice)'),
    method('expect_integrity', '', 'assert!(check_integrity() != 0, "the heap passes its own check")'),
  ].join('\n');
}
