import { PriorityQueue } from '../util/priority-queue.ts';
import type { Candidate, Ranking } from './policy.ts';

type KeyFunction = (candidate: Candidate) => number;

/** Returns a ranking by a key that is constant while a job waits. By default, ties go in submission order. */
export function createKeyedRanking(
  getKey: KeyFunction,
  getTieBreaker: KeyFunction = ({ job }) => job.position,
): Ranking {
  const waiting = new PriorityQueue<Candidate>();
  return {
    add(candidate) {
      candidate.heapHandle = waiting.push(candidate, getKey(candidate), getTieBreaker(candidate));
    },
    remove: (candidate) => waiting.remove(candidate.heapHandle),
    getFirst: () => waiting.peek(),
  };
}
