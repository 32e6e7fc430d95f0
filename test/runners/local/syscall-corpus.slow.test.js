// Each system call below is a job's only side effect. Each call must block a kill, and give the same result as under
// xargs.
import { once } from 'node:events';
import { createServer } from 'node:net';
import { afterAll, beforeAll, expect } from 'vitest';
import { Sandbox } from '../../helpers/sandbox.js';
import { test } from './runner-harness.js';

const WRITABLE = 'open("file", O_RDWR)';
const SOURCE = 'open("source", O_RDONLY)';
const createSocket = (type) => `socket(AF_UNIX, ${type}, 0)`;

/** Each entry is a call's name and its arguments, and optionally a statement that releases what it has created. */
const CALLS = [
  ['open', '"new", O_CREAT, 0600'],
  ['creat', '"file", 0600'],
  ['openat', 'AT_FDCWD, "file", O_WRONLY | O_TRUNC'],
  ['openat', 'AT_FDCWD, "fifo", O_RDONLY | O_NONBLOCK'],
  ['openat2', 'AT_FDCWD, "new", (long[]){O_CREAT, 0600, 0}, 24'],
  ['write', `${WRITABLE}, "x", 1`],
  ['writev', `${WRITABLE}, &vector, 1`],
  ['pwrite64', `${WRITABLE}, "x", 1, 2`],
  ['pwritev', `${WRITABLE}, &vector, 1, 2, 0`],
  ['pwritev2', `${WRITABLE}, &vector, 1, 0, 0, RWF_APPEND`],
  ['sendfile', `${WRITABLE}, ${SOURCE}, 0, 3`],
  ['copy_file_range', `${SOURCE}, 0, ${WRITABLE}, 0, 3, 0`],
  ['splice', `filled_pipe(), 0, ${WRITABLE}, 0, 1, 0`],
  ['mmap', `0, 1, PROT_READ | PROT_WRITE, MAP_SHARED, ${WRITABLE}, 0`],
  ['mmap', `0, 1, PROT_READ, MAP_SHARED, ${WRITABLE}, 0`],
  ['truncate', '"file", 1'],
  ['ftruncate', `${WRITABLE}, 1`],
  ['fallocate', `${WRITABLE}, 0, 0, 99`],
  ['mkdir', '"new", 0700'],
  ['mkdirat', 'AT_FDCWD, "new", 0700'],
  ['rmdir', '"directory"'],
  ['unlink', '"file"'],
  ['unlinkat', 'AT_FDCWD, "directory", AT_REMOVEDIR'],
  ['rename', '"file", "new"'],
  ['renameat', 'AT_FDCWD, "file", AT_FDCWD, "new"'],
  ['renameat2', 'AT_FDCWD, "file", AT_FDCWD, "source", RENAME_EXCHANGE'],
  ['link', '"file", "new"'],
  ['linkat', 'AT_FDCWD, "file", AT_FDCWD, "new", 0'],
  ['symlink', '"file", "new"'],
  ['symlinkat', '"file", AT_FDCWD, "new"'],
  ['mknod', '"new", S_IFIFO | 0600, 0'],
  ['mknodat', 'AT_FDCWD, "new", S_IFIFO | 0600, 0'],
  ['chmod', '"file", 0600'],
  ['fchmod', `${SOURCE}, 0600`],
  ['fchmodat', 'AT_FDCWD, "file", 0600'],
  ['chown', '"file", getuid(), -1'],
  ['lchown', '"file", getuid(), -1'],
  ['fchown', `${SOURCE}, getuid(), -1`],
  ['fchownat', 'AT_FDCWD, "file", getuid(), -1, 0'],
  ['utime', '"file", 0'],
  ['utimes', '"file", 0'],
  ['futimesat', 'AT_FDCWD, "file", 0'],
  ['utimensat', `${SOURCE}, 0, 0, 0`],
  ['setxattr', '"file", "user.a", "x", 1, 0'],
  ['lsetxattr', '"file", "user.a", "x", 1, 0'],
  ['fsetxattr', `${SOURCE}, "user.a", "x", 1, 0`],
  ['removexattr', '"file", "user.old"'],
  ['lremovexattr', '"file", "user.old"'],
  ['fremovexattr', `${WRITABLE}, "user.old"`],
  ['ioctl', `${SOURCE}, FS_IOC_SETFLAGS, get_flags()`],
  ['fcntl', `${SOURCE}, F_SETLEASE, F_RDLCK`],
  ['bind', `${createSocket('SOCK_STREAM')}, &(struct sockaddr_un){AF_UNIX, "new"}, 110`],
  ['connect', `${createSocket('SOCK_STREAM')}, &(struct sockaddr_un){AF_UNIX, "../stream"}, 110`],
  ['sendto', `${createSocket('SOCK_DGRAM')}, "x", 1, 0, &datagram_address, 110`],
  ['sendmsg', `${createSocket('SOCK_DGRAM')}, &message, 0`],
  ['sendmmsg', `${createSocket('SOCK_DGRAM')}, &(struct mmsghdr){message}, 1, 0`],
  ['kill', 'peer, SIGWINCH'],
  ['tkill', 'peer, SIGWINCH'],
  ['tgkill', 'peer, peer, SIGWINCH'],
  ['rt_sigqueueinfo', 'peer, SIGWINCH, &(siginfo_t){.si_code = SI_QUEUE}'],
  ['rt_tgsigqueueinfo', 'peer, peer, SIGWINCH, &(siginfo_t){.si_code = SI_QUEUE}'],
  ['pidfd_send_signal', 'syscall(SYS_pidfd_open, peer, 0), SIGWINCH, 0, 0'],
  ['setpriority', 'PRIO_PROCESS, peer, 19'],
  ['sched_setaffinity', 'peer, 8, (long[]){-1}'],
  ['prlimit64', 'peer, RLIMIT_CORE, (long[]){0, 0}, 0'],
  ['shmget', 'IPC_PRIVATE, 1, 0600', 'shmctl(result, IPC_RMID, 0)'],
  ['semget', 'IPC_PRIVATE, 1, 0600', 'semctl(result, 0, IPC_RMID)'],
  ['msgget', 'IPC_PRIVATE, 0600', 'msgctl(result, IPC_RMID, 0)'],
  ['io_uring_enter', 'prepare_ring_mkdir(), 1, 1, IORING_ENTER_GETEVENTS, 0, 0'],
];

const HEADERS = `errno fcntl linux/fs linux/io_uring pthread signal stdio stdlib string sys/ioctl sys/mman sys/msg
  sys/resource sys/sem sys/shm sys/socket sys/stat sys/syscall sys/uio sys/un sys/wait sys/xattr unistd`.split(/\s+/);

/** `corpus peer` is the process that the calls may signal or send to. `corpus INDEX CALLER PEER` is a job. */
const PROGRAM = String.raw`#define _GNU_SOURCE
${HEADERS.map((header) => `#include <${header}.h>`).join('\n')}
struct iovec vector = {"x", 1};
struct sockaddr_un datagram_address = {AF_UNIX, "../datagram"};
struct msghdr message = {&datagram_address, 110, &vector, 1};
int call_index, peer;
long result;

int filled_pipe() { int ends[2]; pipe(ends); write(ends[1], "x", 1); return ends[0]; }
int *get_flags() { static int flags; ioctl(${SOURCE}, FS_IOC_GETFLAGS, &flags); flags |= FS_NODUMP_FL; return &flags; }
int prepare_ring_mkdir() {
  struct io_uring_params parameters = {};
  int ring = syscall(SYS_io_uring_setup, 1, &parameters);
  if (ring < 0) return ring;
  char *queue = mmap(0, 4096, 3, MAP_SHARED, ring, 0);
  struct io_uring_sqe *entry = mmap(0, 64, 3, MAP_SHARED, ring, IORING_OFF_SQES);
  *entry = (struct io_uring_sqe){.opcode = IORING_OP_MKDIRAT, .fd = AT_FDCWD, .addr = (long)"new", .len = 0700};
  ++*(int *)(queue + parameters.sq_off.tail);
  return ring;
}

void *call(void *unused) {
  result = -1;
  switch (call_index) {
${CALLS.map(([name, args], index) => `#ifdef SYS_${name}\ncase ${index}: result = syscall(SYS_${name}, ${args}); break;\n#endif`).join('\n')}
  }
  dprintf(1, result == -1 ? "unsupported ready\n" : "ready\n");
  while (access("../open", F_OK)) usleep(5000);
  switch (call_index) {
${CALLS.map(([, , release], index) => (release ? `case ${index}: ${release}; break;\n` : '')).join('')}
  }
  return 0;
}

int main(int argc, char **argv) {
  if (argc == 2) {
    int receiver = ${createSocket('SOCK_DGRAM')};
    bind(receiver, &(struct sockaddr_un){AF_UNIX, "datagram"}, 110);
    setxattr("template/file", "user.old", "x", 1, 0);
    dprintf(1, "ready\n");
    for (char byte;;) read(receiver, &byte, 1);
  }
  call_index = atoi(argv[1]);
  peer = atoi(argv[3]);
  int ends[2];
  pthread_t thread;
  pipe(ends);
  if (!strcmp(argv[2], "main")) call(0);
  else if (!strcmp(argv[2], "thread")) pthread_create(&thread, 0, call, 0), pthread_join(thread, 0);
  else if (!fork()) {
    if (!strcmp(argv[2], "orphan") && (setsid(), fork())) _exit(0);
    call(0);
    _exit(0);
  }
  close(ends[1]);
  read(ends[0], ends + 1, 1);
  wait(0);
}`;

const CALLERS = ['main', 'child', 'thread', 'orphan'];
const SNAPSHOT = `find . -mindepth 1 -printf '%p %y %m %n %l\\n' -type f -exec cksum {} \\; | sort`;

const build = new Sandbox();
beforeAll(async () => {
  build.writeFile('corpus.c', PROGRAM);
  await build.runShell('cc -w -fpermissive -pthread corpus.c -o corpus', { reject: true });
});
afterAll(() => build.close());

test.for([...CALLS.entries()].map(([index, [name]]) => [name, index]))(
  '%s (%i)',
  async ([name, index], { sandbox, harness, skip }) => {
    const corpus = build.resolvePath('corpus');
    await sandbox.runShell(
      'mkdir -p template/directory; cd template; echo file > file; echo source > source; mkfifo fifo',
    );
    await using server = createServer((socket) => socket.resume()).listen(sandbox.resolvePath('stream'));
    const peer = sandbox.spawn(corpus, ['peer']);
    const peerProcess = peer.nodeChildProcess;
    using _stopPeer = { [Symbol.dispose]: () => peerProcess.kill() };
    await Promise.all([once(server, 'listening'), once(peerProcess.stdout, 'data')]);
    await sandbox.runShell(`for copy in xargs ${CALLERS.join(' ')}; do cp -a template $copy; done`);

    const attempts = await Promise.all(
      CALLERS.map((caller) =>
        harness.startUntilReady([corpus, String(index), caller, String(peer.pid)], {
          cwd: sandbox.resolvePath(caller),
        }),
      ),
    );
    const results = await Promise.all(attempts.map((attempt) => harness.inspect(attempt, 'kill')));
    sandbox.writeFile('open');
    for (const attempt of attempts) harness.runner.resume(attempt);
    await Promise.all(attempts.map((attempt) => harness.waitForEvent(attempt, 'ended')));
    const { stdout } = await sandbox.runShell(`cd xargs; echo ${index} main ${peer.pid} | xargs ${corpus}`);
    skip(stdout.includes('unsupported'), 'this system does not support the call');

    const takeSnapshot = async (directory) => (await sandbox.runShell(`cd ${directory}; ${SNAPSHOT}`)).stdout;
    const expected = await takeSnapshot('xargs');
    for (const [callerIndex, caller] of CALLERS.entries()) {
      expect(results[callerIndex].detail?.split(' ')[0], caller).toBe(name);
      expect(await takeSnapshot(caller), caller).toBe(expected);
    }
  },
);
