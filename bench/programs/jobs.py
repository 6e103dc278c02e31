"""Runs copies of a parallel job. Python is slow to start in a guest, so it starts once and forks.

Each line of input is a request as JSON (see bench/lib/jobs.ts), and is answered with one line.
"""
import ctypes
import fcntl
import functools
import json
import os
import select
import signal
import subprocess
import sys
import time
import traceback

import models

CPUS = len(os.sched_getaffinity(0))


def command(*words):
    def run():
        quiet = [(os.POSIX_SPAWN_OPEN, 1, os.devnull, os.O_WRONLY, 0)]
        _, status = os.waitpid(os.posix_spawnp(words[0], words, os.environ, file_actions=quiet), 0)
        if status:
            raise RuntimeError(f"{words[0]} ended with wait status {status}")

    return run


class Launched:
    """A launcher takes seconds to start, so that is not timed: its ranks then wait for a lock."""

    def __init__(self, command):
        self.command = command

    def stage(self):
        path = f"/dev/shm/gate-{os.getpid()}"
        self.gate = open(path, "w")
        fcntl.flock(self.gate, fcntl.LOCK_EX)
        words = [*self.command.split(), f"echo ready; exec flock -s {path} true"]
        self.launcher = subprocess.Popen(words, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE)
        self.read_up_to(b"ready")

    def read_up_to(self, word):
        if not any(line.startswith(word) for line in self.launcher.stdout):
            raise RuntimeError(f"{self.command} ended early")

    def __call__(self):
        self.gate.close()
        self.read_up_to(b"done")


def mpi_jobs(binding):
    mpich = f"mpirun.mpich -n {CPUS} -bind-to {binding}"
    open_mpi = f"mpirun.openmpi --use-hwthread-cpus -n {CPUS} --bind-to {binding}"
    melt = "lmp -log none -screen none -in bench/programs/melt.lammps -var steps 40 -var first"
    return {
        "mpich": f"{mpich} bench-allreduce-mpich 1000 10000",
        "openmpi": f"{open_mpi} bench-allreduce-openmpi 1000 10000",
        "lammps": f"{open_mpi} {melt}",
    }


def table(rows, columns):
    import numpy

    return numpy.random.default_rng(1).random((rows, columns))


def warmed(work):
    """Runs it once on one thread: a pool of OpenMP threads would not survive the fork."""
    import threadpoolctl

    with threadpoolctl.threadpool_limits(1):
        work()
    return work


def xgboost_job():
    # It would import these if it could, which takes an emulated guest a minute.
    sys.modules.update(sklearn=None, pandas=None)
    import xgboost

    data = table(500, 20)
    matrix = xgboost.DMatrix(data, label=data[:, 0] + data[:, 1] > 1, nthread=1)
    settings = {"tree_method": "hist", "objective": "binary:logistic", "max_bin": 32}
    return warmed(lambda: xgboost.train(settings, matrix, 60))


def faiss_job():
    import faiss

    data = table(300, 20).astype("float32")
    index = faiss.IndexFlatL2(data.shape[1])
    index.add(data)
    return warmed(lambda: [index.search(data[:8], 5) for _ in range(400)])


def fftw_job():
    side, forward, estimate = 64, -1, 1 << 6
    fftw = ctypes.CDLL("libfftw3_omp.so.3")
    fftw.fftw_plan_dft_2d.restype = ctypes.c_void_p
    source, target = ((ctypes.c_double * (2 * side * side))() for _ in range(2))
    source[:] = range(len(source))

    def run():
        fftw.fftw_init_threads()
        fftw.fftw_plan_with_nthreads(fftw.omp_get_max_threads())
        plan = ctypes.c_void_p(fftw.fftw_plan_dft_2d(side, side, source, target, forward, estimate))
        for _ in range(400):
            fftw.fftw_execute(plan)

    return run


def numpy_job():
    import numpy

    matrix = table(300, 300)
    return warmed(lambda: numpy.linalg.inv(matrix))


def dgemv_job(threads):
    import numpy
    import threadpoolctl

    matrix, vector = table(120, 120), table(1, 120)[0]
    threadpoolctl.threadpool_limits(threads)
    return lambda: [numpy.dot(matrix, vector) for _ in range(1000)]


def llama_job():
    path = "/dev/shm/llama.gguf"
    models.write_llama(path)
    flags = f"-m {path} -t {CPUS} -p 0 -n 60 -r 1 --no-warmup"
    return command("build/inference/bin/llama-bench", *flags.split())


def onnx_job():
    import onnxruntime

    rows = 8
    model, data = models.onnx_perceptron(rows), table(rows, models.WIDTH).astype("float32")

    def run():
        options = onnxruntime.SessionOptions()
        options.intra_op_num_threads = CPUS
        session = onnxruntime.InferenceSession(model, options)
        for _ in range(50):
            session.run(None, {"x": data})

    return run


def sample_file(name, size):
    """The start of a real program, which compresses as such files do."""
    path = f"/dev/shm/{name}"
    with open(sys.executable, "rb") as source, open(path, "wb") as target:
        target.write(source.read(size))
    return path


def zstd_job():
    return command("zstd", "-qc", f"-T{CPUS}", "-B512K", sample_file("zstd", 3 << 20))


def x264_job():
    frames = sample_file("x264.yuv", 176 * 144 * 3 // 2 * 8)
    flags = "--quiet --no-progress --preset ultrafast --input-res 176x144 --fps 25 -o -"
    return command("x264", *flags.split(), frames)


PROGRAMS = {
    "stencil-gnu": lambda: command("bench-stencil-gnu"),
    "stencil-llvm": lambda: command("bench-stencil-llvm"),
    "xgboost": xgboost_job,
    "faiss": faiss_job,
    "fftw": fftw_job,
    "graphicsmagick": lambda: command(
        *"gm benchmark -iterations 40 convert -size 96x96 gradient: -blur 0x1 -resize 50% null:".split()
    ),
    "tbb": lambda: command("bench-tbb", "400"),
    **{
        name + suffix: functools.partial(Launched, line)
        for suffix, binding in [("", "none"), ("-bound", "hwthread")]
        for name, line in mpi_jobs(binding).items()
    },
    **{
        f"barrier-{width}": functools.partial(
            command, "bench-barrier", str(round(width * CPUS)), "400", str(CPUS * 500_000)
        )
        for width in [1, 1.5, 2, 4]
    },
    "llama.cpp": llama_job,
    "onnxruntime": onnx_job,
    "jvm": lambda: Launched("java -XX:+UseParallelGC -Xmx96m -cp build/bench-jvm Garbage"),
    "go": lambda: command("build/bench-garbage"),
    "numpy": numpy_job,
    "dgemv": lambda: dgemv_job(CPUS),
    "wide-dgemv": lambda: dgemv_job(4 * CPUS),
    "tesseract": lambda: command("tesseract", "build/bench-page.png", "-", "quiet"),
    "zstd": zstd_job,
    "x264": x264_job,
}


@functools.cache
def prepare(program):
    return PROGRAMS[program]()


def write(path, text):
    with open(path, "w") as file:
        file.write(text)


def enter_cgroup(index, cpu_max):
    write("/sys/fs/cgroup/cgroup.subtree_control", "+cpu")
    folder = f"/sys/fs/cgroup/job-{index}"
    os.makedirs(folder, exist_ok=True)
    write(f"{folder}/cpu.max", cpu_max)
    write(f"{folder}/cgroup.procs", "0")


def cpu_seconds():
    return sum(os.times()[:4])


class Copy:
    """A forked job. Neither its fork nor its exit is timed."""

    def __init__(self, work, index, cpu_max):
        self.work = work
        orders, self.orders = os.pipe()
        self.answers, answers = os.pipe()
        self.ends, ends = os.pipe()
        self.pid = os.fork()
        if self.pid == 0:
            try:
                os.setpgid(0, 0)
                if cpu_max:
                    enter_cgroup(index, cpu_max)
                if isinstance(work, Launched):
                    work.stage()
                os.write(answers, b"0")
                time.sleep(max(0, float(os.read(orders, 64)) - time.monotonic()))
                before = cpu_seconds()
                work()
                os.write(answers, json.dumps([time.monotonic(), cpu_seconds() - before]).encode())
                if isinstance(work, Launched):
                    work.launcher.communicate()
                os.write(ends, b"0")
                signal.pause()
            except Exception:
                traceback.print_exc()
            finally:
                os._exit(1)
        os.close(orders)
        os.close(answers)
        os.close(ends)
        self.answer(None)

    def start(self, at):
        os.write(self.orders, str(at).encode())

    def answer(self, deadline):
        """None if the deadline comes first."""
        timeout = deadline and max(0, deadline - time.monotonic())
        if not select.select([self.answers], [], [], timeout)[0]:
            return None
        return json.loads(os.read(self.answers, 256) or sys.exit("A job failed."))

    def end(self):
        # Ranks leave the process group, so their launcher gets time to end them.
        if isinstance(self.work, Launched):
            os.read(self.ends, 1)
        os.close(self.ends)
        os.killpg(self.pid, signal.SIGKILL)
        os.waitpid(self.pid, 0)
        os.close(self.orders)
        os.close(self.answers)


def run(program, copies, stagger_s=0, cpu_max=None, limit_s=None):
    work = prepare(program)
    jobs = [Copy(work, index, cpu_max) for index in range(copies)]
    # Every job has its order before the first starts.
    start = time.monotonic() + 0.002 * copies
    for index, job in enumerate(jobs):
        job.start(start + index * stagger_s)
    answers = [job.answer(limit_s and start + limit_s) for job in jobs]
    for job in jobs:
        job.end()
    if None in answers:
        return {"seconds": limit_s, "cpu_seconds": None}
    ends, used = zip(*answers)
    return {"seconds": max(ends) - start, "cpu_seconds": sum(used)}


for line in sys.stdin:
    print(json.dumps(run(**json.loads(line))), flush=True)
