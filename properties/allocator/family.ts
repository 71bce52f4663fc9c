import type { Family } from '../family.js';
import { noticesTo } from '../subjects/protocol.js';
import { Wire } from '../subjects/wire.js';
import { allocatorChecks } from './checks-for.js';
import { CLASS_HEAP_FAULTS } from './faults/class-heap-faults.js';
import { FREE_LIST_FAULTS } from './faults/free-list-faults.js';
import { allocatorPicture } from './picture.js';
import { allocatorRequests } from './requests.js';
import { LEDGER_CHECK } from './rules/ledger-equals-model.js';
import { ALLOCATOR_LIMITS, type AllocatorSubject, limitsSchema } from './subject.js';

const declaration = { limits: limitsSchema(ALLOCATOR_LIMITS) };

export const ALLOCATOR: Family<AllocatorSubject> = {
  kinds: { allocator: declaration, arena: declaration },
  openOver(link) {
    const wire = new Wire();
    return link.session(allocatorRequests(link.caller(wire, noticesTo({ freed() {}, finalized() {} }, wire)), wire));
  },
  checksFor: allocatorChecks,
  builtIn: [LEDGER_CHECK],
  refuted: [],
  faults: [...FREE_LIST_FAULTS, ...CLASS_HEAP_FAULTS],
  picture: allocatorPicture,
};
