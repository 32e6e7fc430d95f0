// Defines how `run` handles the options of GNU parallel that bscale does not have under the same name.

/** Maps GNU parallel's flags to the equivalent flags of bscale. */
export const FLAG_ALIASES: ReadonlyMap<string, string> = new Map([
  ['--jobs', '--cores'],
  ['--max-procs', '--cores'],
  ['-P', '--cores'],
  ['--dryrun', '--dry-run'],
  ['--keeporder', '--keep-order'],
  ['--lb', '--line-buffer'],
  ['--linebuffer', '--line-buffer'],
  ['--line-buffered', '--line-buffer'],
  ['--ungroup', '--line-buffer'],
  ['-u', '--line-buffer'],
  ['--tag-string', '--tagstring'],
  ['--col-sep', '--colsep'],
  ['--halt-on-error', '--halt'],
  ['--xapply', '--link'],
  ['--spreadstdin', '--pipe'],
  ['--block-size', '--block'],
  ['--blocksize', '--block'],
  ['--no-run-if-empty', '--skip-empty'],
]);

/** The flags of GNU parallel that are ignored, because they request bscale's default behaviour. */
export const IGNORED_FLAGS: ReadonlySet<string> = new Set([
  '--bar',
  '--eta',
  '--progress',
  '--group',
  '--gnu',
  '--will-cite',
  '--no-notice',
]);

const ALTERNATIVES: Record<string, string> = {
  '--joblog --jl --resume-failed --results --res --tmpdir --pipepart --pipe-part --recstart --recend':
    'bscale parallel has it',
  '--round-robin --cat --fifo --tee': '--pipe passes each block to one job as its standard input',
  '--sshlogin -S --sshloginfile --slf --onall --nonall --transfer --transferfile --return --trc --basefile --cleanup':
    'bscale runs jobs on this machine, or in a Slurm allocation with --runner slurm',
  '-m --xargs -s --max-chars': 'use -X, or -n COUNT',
  '-l': 'use -L COUNT',
  '--files': 'every run is recorded: see bscale history, bscale logs and bscale sql',
  '--rpl': "use --plus, or the shell's $(…)",
  '--workdir --wd': 'use --cwd',
  '--memsuspend': 'use --memfree, or declare the memory of each job with --memory',
  '--limit': 'limit concurrent jobs with --cores or --resource',
  '--nice': 'start bscale itself under nice',
  '--csv': 'a table is read as CSV with --header :',
  '--replace -i': 'use -I TEXT',
  '--semaphore --bg --fg --wait': 'use the queue: bscale add and bscale wait',
  '--shuf': 'pass the arguments through shuf',
  '-v': 'use --verbose',
  '--termseq --term-seq': 'a job gets SIGTERM, and SIGKILL after --grace',
  '--tty --tmux --interactive -p': 'jobs have no terminal',
};

/** Returns what to use instead of an unsupported `flag` of GNU parallel. */
export const findAlternative = (flag: string): string | undefined =>
  Object.entries(ALTERNATIVES).find(([flags]) => flags.split(' ').includes(flag))?.[1];
