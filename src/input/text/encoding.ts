import { isAscii, isUtf8 } from 'node:buffer';
import { createValueError, UserError } from '../../model/errors.ts';
import { HEAP_BYTES_PER, validateHeapUsage } from '../../util/heap-limit.ts';

export interface EncodingOptions {
  /** The encoding of an input without a byte-order mark. The default is UTF-8. */
  readonly encoding?: string;
}

/** The byte-order marks in hexadecimal, with their encodings. UTF-32LE precedes UTF-16LE, its prefix. */
const BYTE_ORDER_MARKS = [
  ['fffe0000', 'utf-32le'],
  ['0000feff', 'utf-32be'],
  ['fffe', 'utf-16le'],
  ['feff', 'utf-16be'],
  ['efbbbf', 'utf-8'],
] as const;

/**
 * Returns the encoding of `bytes`. The encoding is never inferred from the text, because a wrong encoding would turn a
 * file name into another file's name.
 */
export function getEncoding(bytes: Buffer, { encoding = 'utf-8' }: EncodingOptions): string {
  const prefix = bytes.toString('hex', 0, 4);
  return BYTE_ORDER_MARKS.find(([mark]) => prefix.startsWith(mark))?.[1] ?? encoding;
}

/** Decodes `bytes` without their byte-order mark. An error names the invalid record, counted by `delimiter`. */
export async function decodeText(bytes: Buffer, name: string, options: EncodingOptions, delimiter = '\n') {
  validateHeapUsage(bytes.length * HEAP_BYTES_PER.textByte * (isAscii(bytes) ? 1 : 2), name);
  const encoding = getEncoding(bytes, options);
  if (encoding === 'utf-8' && isUtf8(bytes)) return bytes.toString().replace(/^\ufeff/, '');
  const { default: iconv } = await import('iconv-lite');
  if (!iconv.encodingExists(encoding)) throw createValueError('--encoding', 'a name such as windows-1252', encoding);
  try {
    return iconv.decode(bytes, encoding, { fatal: true });
  } catch {
    const [validText = ''] = iconv.decode(bytes, encoding).split('\ufffd', 1);
    throw new UserError(
      `${name}:${validText.split(delimiter).length}: the text is not ${encoding.toUpperCase()}: ` +
        'to convert it, name its encoding with --encoding, such as windows-1252',
    );
  }
}
