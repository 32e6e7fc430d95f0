// Compresses generated text and checks the round trip: node compress.js MEGABYTES
import { gunzipSync, gzipSync } from 'node:zlib';
import { randomIntegers, sizeArgument } from './lib/work.js';

const megabytes = sizeArgument('megabytes');
const random = randomIntegers();
const words = Array.from({ length: 2000 }, () => random().toString(36));
let packed = 0;
for (let block = 0; block < megabytes * 10; block++) {
  const text = Buffer.from(Array.from({ length: 13_200 }, () => words[random() % words.length]).join(' '));
  const archive = gzipSync(text, { level: 9 });
  if (!gunzipSync(archive).equals(text)) throw new Error('the round trip changed the text');
  packed += archive.length;
}
console.log(`compressed ${megabytes} MB to ${packed} bytes`);
