// SPDX-License-Identifier: MIT
import java.util.stream.IntStream;

/** Keeps the collector at work: a thread for each CPU builds trees, and drops them. */
public class Garbage {
    record Tree(Tree left, Tree right) {}

    static Tree grow(int depth) {
        return depth == 0 ? null : new Tree(grow(depth - 1), grow(depth - 1));
    }

    static void work(int steps) {
        IntStream.range(0, Runtime.getRuntime().availableProcessors()).parallel().forEach(cpu -> {
            Tree[] kept = new Tree[16];
            for (int step = 0; step < steps; step++) kept[step % kept.length] = grow(12);
        });
    }

    /** The argument is a shell command to wait for, once the code is compiled. */
    public static void main(String[] arguments) throws Exception {
        work(20);
        new ProcessBuilder("sh", "-c", arguments[0]).inheritIO().start().waitFor();
        work(600);
        System.out.println("done");
    }
}
