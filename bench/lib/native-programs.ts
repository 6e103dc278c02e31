/** Real programs for the survey to judge, each as a shell command that takes its size as $N. */
import { execFileSync } from "node:child_process";
import { availableParallelism } from "node:os";
import { ROOT } from "../../test/harness/qemu.js";

export interface NativeProgram {
  readonly name: string;
  /** A first guess, which is scaled until a run is long enough. */
  readonly size: number;
  readonly command: string;
}

const CPUS = availableParallelism();
const MPICH = `mpirun.mpich -n ${CPUS} build/bench-allreduce-mpich`;
const OPEN_MPI = `mpirun.openmpi --use-hwthread-cpus -n ${CPUS}`;
const LIBRARY = "/usr/bin/python3 bench/programs/library.py";
/** Of a real program, over and over, which compresses as such files do. */
const KILOBYTES = `while cat ${process.execPath}; do :; done | head -c "$N"K |`;
const PAGE = "build/bench-page.png";

export const PROGRAM_ENVIRONMENT = {
  OMPI_ALLOW_RUN_AS_ROOT: "1",
  OMPI_ALLOW_RUN_AS_ROOT_CONFIRM: "1",
  OMPI_MCA_btl: "self,vader",
  OMPI_MCA_oob_tcp_if_include: "lo",
  UCX_TLS: "self,sm",
} as const;

const TABLE: readonly (readonly [name: string, size: number, command: string])[] = [
  ["OpenMP stencil, GNU", 40_000, "build/bench-stencil-gnu $N"],
  ["OpenMP stencil, LLVM", 40_000, "build/bench-stencil-llvm $N"],
  ["xgboost", 200, `${LIBRARY} xgboost $N`],
  ["faiss", 3000, `${LIBRARY} faiss $N`],
  ["FFTW", 4000, `${LIBRARY} fftw $N`],
  [
    "GraphicsMagick",
    300,
    "gm benchmark -iterations $N convert -size 96x96 gradient: -blur 0x1 -resize 50% null:",
  ],
  ["Tesseract", 4, `yes ${PAGE} | head -$N | tesseract - -`],
  ["numpy, inverses", 100, `${LIBRARY} inverse $N`],
  ["numpy, small dgemv", 20_000, `${LIBRARY} dgemv $N`],
  ["TBB", 8000, "build/bench-tbb $N"],
  ["MPICH, short steps", 1500, `${MPICH} $N 100000`],
  ["Open MPI, short steps", 1500, `${OPEN_MPI} build/bench-allreduce-openmpi $N 100000`],
  ["MPICH, long steps", 2, `${MPICH} $N 100000000`],
  ["LAMMPS", 1000, `${OPEN_MPI} lmp -log none -in bench/programs/melt.lammps -var steps $N`],
  ["zstd", 20_000, `${KILOBYTES} zstd -9 -T${CPUS} -B1M`],
  ["xz", 2000, `${KILOBYTES} xz -T${CPUS} --block-size=512K`],
  ["pigz", 10_000, `${KILOBYTES} pigz -9`],
  ["x264", 2000, `${KILOBYTES} x264 --quiet --demuxer raw --input-res 352x288 -o /dev/null -`],
  ["sysbench cpu", 2000, `sysbench cpu --threads=${CPUS} --time=0 --events=$N run`],
  ["hackbench", 500, "hackbench --threads --groups 1 --fds 4 --loops $N"],
];

export const NATIVE_PROGRAMS: readonly NativeProgram[] = TABLE.map(([name, size, command]) => ({
  name,
  size,
  command,
}));

export function buildNativePrograms(): void {
  const programs = [
    "barrier",
    "stencil-gnu",
    "stencil-llvm",
    "allreduce-mpich",
    "allreduce-openmpi",
    "tbb",
    "garbage",
    "jvm/Garbage.class",
  ];
  const targets = [...programs.map((name) => `build/bench-${name}`), "build/guest-waiters"];
  execFileSync("make", ["-s", ...targets], { cwd: ROOT });
  const font = "/usr/share/fonts/truetype/dejavu/DejaVuSans.ttf";
  const text = "label:A thread spins";
  execFileSync("gm", ["convert", "-font", font, "-pointsize", "32", text, PAGE], { cwd: ROOT });
}
