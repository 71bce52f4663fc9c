import type { Outline } from './outline.js';
import { when } from './text.js';

/** What properties/allocator/rules/ asks of gauges, guards, reuse and wholeness, as methods in Rust. */
export function rustProbes({ calls, gauges, release, terms }: Outline): string {
  const letGo = (size: string): string =>
    release === 'arena_reset'
      ? 'arena_reset();'
      : `for one in 0..count { ${release === 'free' ? 'free(got[one])' : `free_sized(got[one], ${size}, 0)`} }`;
  const least = Math.max(1, terms.minSize);
  return `${when(
    calls('expect_guards'),
    `    unsafe fn expect_guards(&self) {
        let is_whole = |at| arena().sub(1 + at).read_volatile() == 0xFD && arena().add(ARENA_BYTES + at).read_volatile() == 0xFD;
        assert!((0..GUARD).all(is_whole), "nothing is written outside the arena");
    }`,
  )}
${when(
  calls('expect_used'),
  `    unsafe fn expect_used(&self) {
        assert!(used_bytes() >= self.blocks.iter().map(|it| it.extent).sum(), "live blocks count as used");
    }`,
)}
${when(
  calls('expect_idle'),
  `    // Nothing is live. The first call takes the measure.
    unsafe fn expect_idle(&mut self) {
        for (gauge, &now) in [${gauges.map((gauge) => `${gauge}()`).join(', ')}].iter().enumerate() {
            if self.idle[3] == 0 { self.idle[gauge] = now }
            assert!(now <= self.idle[gauge], "nothing remains");
        }
        self.idle[3] = 1;
    }`,
)}
${when(
  calls('expect_whole'),
  `    // Nothing is live. The first call fills the heap, largest blocks first, and the second makes the same requests.
    unsafe fn expect_whole(&mut self) {
        let (mut got, mut count, is_first) = ([null_mut(); 2002], 0, self.filling[0] == 0);
        let mut size = ${terms.refusesOversize ? (terms.capacityBytes ?? 2 ** 28) : terms.maxSize};
        while count < 2001 && (if is_first { size >= ${least} } else { self.filling[count] > 0 }) {
            if !is_first { size = self.filling[count] }
            got[count] = read_volatile(&malloc(size));
            assert!(is_first || !got[count].is_null(), "an empty heap is whole");
            if got[count].is_null() { size -= (size + 63) / 64 } else { self.filling[count] = size; count += 1 }
        }
        ${letGo('self.filling[one]')}
    }`,
)}
${when(
  calls('expect_reuse'),
  `    // Takes a dozen blocks and lets them go, until they all land on memory that was used before.
    unsafe fn expect_reuse(&self) {
        for &size in [self.last_granted.min(${terms.maxSize}), ${Math.min(terms.maxSize, 1 << 20)}, 1 << 20].iter() {
            if size < ${least}${when(!terms.refusesOversize, ` || size > ${terms.maxSize}`)} { continue; }
            let (mut seen, mut seen_count, mut at_first, mut starved_rounds) = ([0usize; 200 * 12], 0, 0, 0);
            for round in 0..200 {
                let (mut got, mut count, seen_before) = ([null_mut(); 12], 0, seen_count);
                for _ in 0..12 {
                    got[count] = read_volatile(&malloc(size));
                    let start = got[count] as usize;
                    if start == 0 { continue; }
                    count += 1;
                    if seen[..seen_count].iter().all(|&old| old + size <= start || start + size <= old) {
                        seen[seen_count] = start;
                        seen_count += 1;
                    }
                }
                ${letGo('size')}
                if round == 0 { at_first = count }
                let has_no_end = round == 199 && seen_count != seen_before && seen_count as u64 * size as u64 > ${Math.max(2 ** 30, terms.capacityBytes ?? 0)};
                starved_rounds = if ${when(!terms.coalesces, '2 * ')}count < at_first { starved_rounds + 1 } else { 0 };
                assert!(starved_rounds < 8 && !has_no_end, "freed memory is used again");
                if seen_count == seen_before && count >= at_first { break; }
            }
        }
    }`,
)}`;
}

/** properties/allocator/rules/spread.ts, in Rust. */
export function rustSpread(): string {
  return `const PAGE: u64 = 4096;
const MIB: u64 = 1 << 20;
struct Spread { pages: [u64; 1 << 20], covered: u64, asked: u64, largest: u64, grants: u64, at_first: u64, rounds: u64, last_new_round: u64, refused_rounds: u64 }
impl Spread {
    fn note(&mut self, start: usize, size: usize) {
        let (start, size) = (start as u64, size as u64);
        self.grants += 1;
        self.asked += size + 128;
        self.largest = self.largest.max(size.min(MIB));
        if size > 64 * MIB { return; }
        for page in start / PAGE..(start + size + PAGE - 1) / PAGE {
            let mut slot = (page.wrapping_mul(0x9E3779B97F4A7C15) >> 44) as usize;
            while self.pages[slot] != 0 && self.pages[slot] != page + 1 { slot = (slot + 1) % self.pages.len() }
            if self.pages[slot] != 0 { continue; }
            self.pages[slot] = page + 1;
            self.covered += PAGE;
            self.last_new_round = self.rounds + 1;
            assert!(self.covered / PAGE < 1 << 20, "addresses stop spreading");
        }
    }

    // Ends a round. A quarantine or a roving pointer may take new memory for a while, but not for ever.
    fn has_settled(&mut self) -> bool {
        self.rounds += 1;
        if self.rounds == 1 { self.at_first = self.grants }
        let is_modest = 8 * (self.asked / self.rounds) <= self.covered + 1024 * self.at_first;
        self.refused_rounds = if self.grants < self.at_first && is_modest { self.refused_rounds + 1 } else { 0 };
        self.grants = 0;
        assert!(self.refused_rounds < 8, "what was granted at first is not refused for good");
        assert!(self.rounds <= 16 || self.covered <= (1024 * MIB).max(2400 * self.largest).min(64 * MIB + 2 * self.asked), "addresses stop spreading");
        self.rounds >= 600 && self.rounds >= 12 * self.last_new_round && self.refused_rounds == 0
    }
}`;
}
