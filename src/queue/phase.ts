/**
 * A supervisor's phase only advances through this list.
 * - `opening`: the engine does not step.
 * - `working`: jobs start as the policy decides.
 * - `idle`: jobs can be changed and cancelled, but none starts or resumes.
 * - `finishing`: started jobs, including suspended ones, run to completion. No other job starts.
 * - `draining`: running attempts run to completion. Nothing starts or resumes.
 * - `interrupting`: attempts are being terminated.
 */
const PHASES = ['opening', 'working', 'idle', 'finishing', 'draining', 'interrupting', 'stopped'] as const;

export type Phase = (typeof PHASES)[number];

export const isEarlierPhase = (phase: Phase, other: Phase): boolean => PHASES.indexOf(phase) < PHASES.indexOf(other);

export const canStartJobs = (phase: Phase): boolean => phase === 'working' || phase === 'finishing';
