import { testBuiltIn } from './helpers.js';

testBuiltIn('compact-fit', 'short-term', 'regions', 'reaps');
