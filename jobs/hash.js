// Stretches a key with PBKDF2: node hash.js THOUSANDS_OF_ROUNDS
import { pbkdf2Sync } from 'node:crypto';
import { sizeArgument } from './lib/work.js';

const rounds = Math.ceil(sizeArgument('thousand rounds') * 1000);
console.log(`${rounds} rounds of SHA-512 give ${pbkdf2Sync('bscale', 'salt', rounds, 8, 'sha512').toString('hex')}`);
