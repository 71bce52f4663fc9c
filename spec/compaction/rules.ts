import type { Rule } from '../rule.js';

const paper = (section: string): string => `Wegiel and Krintz 2009, ${section}`;
const BEYOND = 'What runtimes need, and the paper leaves out';

export const COMPACTION_RULES = {
  'compaction.graph-preserved': {
    symptom: 'damage',
    essential: true,
    statement:
      'After a collection, every root and every reference of a reachable object leads to the same object as before.',
    source: paper('section 2.1'),
    departure:
      "An object's data comes before its references, so a reference map is a count. " +
      'Roots are a set of slots: one that is registered twice counts once.',
  },
  'compaction.data-preserved': {
    symptom: 'damage',
    essential: true,
    statement: 'A reachable object keeps every data word, also one that looks like an address.',
    source: paper('section 2.1'),
  },
  'compaction.headers-preserved': {
    statement: 'A reachable object keeps its identity hash, lock state and age.',
    source: paper('sections 3.3 and 4.1'),
  },
  'compaction.objects-slide': {
    statement:
      'Survivors stay in the stretch of memory that they were allocated in, or slide down below it over garbage from ' +
      'start-up. A collector that copies them to another space is not a sliding compactor.',
    source: paper('section 2'),
  },
  'compaction.order-preserved': {
    statement: 'Reachable objects keep their order in memory, and none overlaps another.',
    source: paper('section 2'),
  },
  'compaction.packed-after-prefix': {
    statement:
      'From the first object that moves, each reachable object that is not pinned starts where the one before it ends.',
    source: paper('sections 2 and 3'),
  },
  'compaction.prefix-within-allowance': {
    statement:
      "The dead space left below the top of a space is at most ⌊capacity × ratio / 100⌋ words. At the contract level it is at most the subject's allowance, and without one there is none. The gap before a pinned object does not count.",
    source: paper('sections 3 and 5.6'),
    departure:
      "The paper leaves the method open; we take that of HotSpot's serial collector. Going up, a maximal dead run " +
      'that fits what is left of the allowance stays as a filler, and the first that does not ends the prefix. ' +
      'A dead run at the top is always reclaimed, since that moves nothing.',
  },
  'compaction.pinned-objects-stay': {
    statement:
      'A pinned object survives, where it is. Those before it pack below it, a filler takes the gap, and those after it pack behind it.',
    source: BEYOND,
  },
  'compaction.weak-fields-follow-or-clear': {
    statement:
      'A weak field leads to the same object as before if that is strongly reachable: from a root or a pinned object, ' +
      'through references, class words and the values of ephemerons whose keys are. Otherwise it is null.',
    source: BEYOND,
  },
  'compaction.ephemerons-follow-their-keys': {
    statement:
      'An ephemeron whose key is strongly reachable keeps its key and its value. Otherwise both are null, even if the value leads to the key.',
    source: 'Hayes 1997, Ephemerons: a new finalization mechanism',
  },
  'compaction.finalized-when-unreachable': {
    statement:
      'An object loses its finalizer in the first collection at which it is not strongly reachable, and in no other. ' +
      'That collection keeps it and all that it reaches, after it has cleared the weak fields that lead to them.',
    source: BEYOND,
  },
  'compaction.allocates-after-survivors': {
    statement: 'The first object allocated after a collection starts where the last survivor ends.',
    source: paper('section 1'),
  },
  'compaction.second-collection-moves-nothing': {
    statement:
      'A second collection with the same settings leaves the heap as the first left it, but for what the first kept for a finalizer.',
    source: 'Follows from the meaning of sliding compaction',
  },
  'compaction.heap-stays-walkable': {
    statement:
      'After a collection each space is a row of objects and fillers that ends at its top, no header is marked, ' +
      'threaded or forwarded, and no word above its old top was written.',
    source: paper('section 3.3'),
  },
  'compaction.equals-model': {
    essential: true,
    statement: 'A collector gives exactly the heap that the meaning of sliding compaction gives.',
    source: paper('section 2'),
    departure: 'Each space is compacted within itself; no object changes its space in a full collection.',
  },
  'compaction.collectors-agree': {
    statement: "A collector's phase-by-phase model gives the same heap as that of Lisp2, and as the implementation.",
    source: paper('sections 2.1 to 2.3 and 3'),
  },
  'compaction.models-show-their-work': {
    statement:
      'In each model, marking marks the reachable objects and no others, and saves no blank header. Its events name ' +
      'each object that moves and each slot that it writes: those that change, and but for SRC every other root and reference that is not null. ' +
      'It freezes nothing that it was given.',
    source: paper('sections 2, 3.3 and 3.5'),
  },
  'compaction.heap-reads-back': {
    statement:
      'A heap that is built in flat memory reads back as it was, also with a filler at its top. One whose top is outside its space is refused.',
    source: 'Every other check of the implementation relies on it',
  },
  'compaction.no-needless-work': {
    statement:
      'Our serial collectors write no slot that holds null, and copy only what moves: each run of neighbours at once, and each class alone.',
    source: paper('sections 2.1 and 3.5'),
    departure: 'The paper moves one object at a time.',
  },
  'compaction.untouched-classes-when-none-moves': {
    statement: 'When no class moves, no class word is written.',
    source: paper('section 3.5'),
    departure: 'Jonkers has no forwarding addresses, so it threads the class words of classes that move.',
  },
  'src.updates-exactly-changed': {
    statement:
      'The slots that SRC writes are exactly the slots whose value Lisp2 changes, class words and cleared weak fields included, ' +
      'and it writes each once. This does not apply after a fallback.',
    source: paper('sections 3 and 3.2'),
    departure: 'Lines 11 to 15 of Table II, and the update of class words, write only if the target moves.',
  },
  'src.overflow-has-stated-size': {
    statement:
      'The overflow table has one entry for each referent of a live object after its first, class words and cleared fields aside. ' +
      'Under the root policy "overflow", roots are not counted as referents and each non-null root has an entry.',
    source: paper('sections 3.1 and 4.2'),
    departure:
      'An object that was marked through a root or a class word still takes its first referent into its header, ' +
      'so the size does not depend on the marking order. The policy "thread" is the improvement that section 4.2 leaves untried.',
  },
  'src.weak-slot-costs-at-most-one-entry': {
    statement:
      'SRC visits weak fields and ephemerons once marking is over. One that is cleared costs a write and no overflow entry. ' +
      "One that stays is a referent like any other: it may be its target's single referent, and otherwise takes one entry.",
    source: BEYOND,
  },
  'src.weak-slots-thread-during-marking': {
    statement: 'SRC may thread a weak field as soon as marking meets it, as it does a reference.',
    source: paper('Table I, if applied to every pointer field'),
    departure: 'A threaded header is a marked header, so the weak field keeps its target alive.',
    refuted: true,
  },
  'src.serial-handover-is-reported': {
    statement:
      'Parallel SRC hands a heap to the serial code exactly when it has a weak field, an ephemeron, a finalizer or a pin, and says so.',
    source: BEYOND,
  },
  'src.overflow-within-bound': {
    statement: 'The overflow table never passes its bound, and SRC falls back exactly when it would.',
    source: paper('section 3.4'),
  },
  'src.fallback-gives-same-heap': {
    statement: 'Whatever the bound, and so wherever in marking the fallback to Lisp2 comes, the heap is the same.',
    source: paper('section 3.4'),
  },
  'src.one-worker-wins-each-object': {
    statement:
      'However two workers meet at an object, one of them scans it and saves its header. One field goes into its header, and a second into an overflow table.',
    source: paper('section 3.6'),
    departure:
      'The model swaps each mark word, as the paper does. The implementation claims a whole region with one swap, and then writes plainly.',
  },
  'src.workers-share-the-work': {
    statement:
      'An idle worker of parallel SRC can take marking work from a busy one, and each keeps its own statistics. ' +
      'Chunks are whole blocks, and none has more live words ' +
      'than an even share and one block. A block waits for just the objects that lie where its own will go.',
    source: paper('section 3.6'),
    departure:
      'In the implementation each worker takes two chunks: one of the blocks that stay, and one of those that move.',
  },
  'src.worker-failure-is-an-error': {
    statement:
      'Parallel SRC refuses a heap that its workers cannot see. If a worker dies, in any phase, the collection ends with ' +
      'an error that names it, and the next one works. So does the one after a collection that was interrupted. If all threads are gone, it ends with an error after 20 seconds.',
    source: 'The contract',
  },
  'src.blocks-fill-in-any-order': {
    statement: 'A worker of parallel SRC may fill a block at any time after the pointers are adjusted.',
    source: paper('section 3.6, which warns against it'),
    departure: 'An object that has not moved out yet is overwritten.',
    refuted: true,
  },
  'src.printed-table-two-is-exact': {
    statement: 'Table II as printed writes only slots that change.',
    source: paper('Table II'),
    departure:
      'Lines 11 to 15 rewrite every overflow entry, moved or not. The heap is right; the extra writes are the flaw.',
    refuted: true,
  },
  'src.spaces-in-any-order': {
    statement: 'Phases II and III may take the space that holds the classes last.',
    source: paper('section 3.5, which warns against it'),
    departure: 'An instance then looks for the new address of a class that has none yet.',
    refuted: true,
  },
  'mutator.equals-model': {
    statement:
      'After each operation of a program, over any number of collections, the mutator has the same heap as the model, ' +
      'has read the same values, has run the same finalizers and has refused the same operations.',
    source: paper('sections 4.1 and 5.1'),
    departure:
      'A minor collection runs only when the old space could take every young word; otherwise a full one runs. ' +
      'It leaves a pinned object in place, and promotes every survivor while neither survivor space is empty. ' +
      'Before it gives up, an allocation collects once more with no dead space allowed in the old space.',
  },
  'mutator.collections-are-invisible': {
    statement:
      'No collection, minor or full, changes the graph, data, hashes or locks that the program can reach through references.',
    source: paper('section 4.1'),
  },
} as const satisfies Record<string, Rule>;
