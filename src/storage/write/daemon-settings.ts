import type { LauncherName, Settings } from '../../model/settings.ts';
import type { Database } from '../db/database.ts';

/** The settings that the user has overridden for the daemon. Absent settings follow their defaults. */
export interface DaemonSettings extends Partial<Settings> {
  readonly launcher?: LauncherName;
  readonly pin?: boolean;
  readonly onFinish?: string;
  readonly halt?: string;
  readonly paused?: boolean;
}

export function loadDaemonSettings(db: Database): DaemonSettings {
  return JSON.parse(db.getValue<string>('SELECT settings FROM daemon_settings') ?? '{}');
}

export function saveDaemonSettings(db: Database, settings: DaemonSettings): void {
  db.writeDurably(() => db.run('INSERT OR REPLACE INTO daemon_settings VALUES (1, ?)', JSON.stringify(settings)));
}
