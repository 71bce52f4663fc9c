import { testBuiltIn } from './helpers.js';

testBuiltIn('lisp2', 'jonkers', 'src', 'compressor', 'src-parallel');
